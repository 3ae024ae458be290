/* A call on a path, whichever of libc's functions or system calls it came by. See dispatch.h. */
#ifndef LIBIOL_PATH_CALL_H
#define LIBIOL_PATH_CALL_H

#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* With the fields that each uses, besides `dirfd`, `path` and `flags`. */
enum iol_call_kind {
    IOL_CALL_OPEN,     /* mode, opener */
    IOL_CALL_STAT,     /* buffer: a struct stat */
    IOL_CALL_STATX,    /* buffer: a struct statx; mode: its mask */
    IOL_CALL_ACCESS,   /* mode */
    IOL_CALL_READLINK, /* buffer, size */
    IOL_CALL_REALPATH, /* buffer: PATH_MAX bytes, or NULL for an answer to allocate them */
    IOL_CALL_OPENDIR,  /* buffer: a struct iol_original */
    IOL_CALL_SCANDIR,  /* buffer: a struct iol_dirents */
    IOL_CALL_GETDENTS,
    IOL_CALL_CHDIR,
    IOL_CALL_STATFS,   /* asks about the filesystem, and not the file */
    IOL_CALL_GETXATTR, /* or listxattr */
    IOL_CALL_INSPECT,  /* any other that reads one file */
    IOL_CALL_WALK,     /* libc goes on to read names unseen */

    IOL_CALL_MKSTEMP, /* path: the template; size: the length of its suffix */
    IOL_CALL_MKDTEMP,
    IOL_CALL_MKDIR, /* mode */
    IOL_CALL_MKNOD,
    IOL_CALL_SYMLINK, /* to: the target */
    IOL_CALL_LINK,    /* to_dirfd, to */
    IOL_CALL_RENAME,  /* to_dirfd, to */
    IOL_CALL_UNLINK,  /* rmdir has AT_REMOVEDIR */
    IOL_CALL_REMOVE,
    IOL_CALL_TRUNCATE, /* size */
    IOL_CALL_CHMOD,    /* mode */
    IOL_CALL_CHOWN,    /* user, group */
    IOL_CALL_UTIMES,   /* times, in `time_format` */
    IOL_CALL_SETXATTR, /* or removexattr */
    IOL_CALL_KINDS
};

enum iol_time_format {
    IOL_TIMESPECS,
    IOL_TIMEVALS,
    IOL_UTIMBUF
};

/* For a stream, which libc must open itself. The first two give its descriptor, or a negative errno value. */
struct iol_opener {
    long (*open)(struct iol_opener *opener, const char *path);
    long (*adopt)(struct iol_opener *opener, int fd);
    void (*close)(struct iol_opener *opener);
};

struct iol_call {
    enum iol_call_kind kind;
    int dirfd;
    const char *path;
    int flags; /* those of the call's most general system call */
    unsigned mode;
    union {
        void *buffer;
        const char *to;
        const char *key; /* of an extended attribute; NULL if it is not known */
        const void *times;
        struct iol_opener *opener;
    };
    union {
        size_t size;
        int to_dirfd;
        enum iol_time_format time_format;
        struct {
            uid_t user;
            gid_t group;
        };
    };
    bool on_descriptor; /* it is about `dirfd` itself, as fstat is */
    bool as_given;      /* only the real call will do */
    bool unshimmed;     /* a new descriptor goes to code that may use it unseen */

    /* The dispatcher's own. */
    bool done, answered, repeated;
    bool is_written_back; /* it is in a write-back tree */
    unsigned epoch;
    int64_t began_ns; /* of a change */
    long result;
};

#endif
