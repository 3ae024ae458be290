/*
 * Write-back, between a job's processes and its pusher: the process that keeps the job's new files in a staging area on
 * a local disk, and writes them to the mount. Each request is one connection to the area's socket.
 *
 *   IOL_WRITEBACK   the area, and then the trees: canonical paths, separated by colons
 */
#ifndef PROTOCOL_WRITEBACK_H
#define PROTOCOL_WRITEBACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "protocol/names.h"

#define IOL_WRITEBACK_VARIABLE "IOL_WRITEBACK"
#define IOL_WRITEBACK_VERSION 1

/* With their terminators. A process that uses a longer path makes its job write through. */
#define IOL_WRITEBACK_PATH 1024
#define IOL_WRITEBACK_TEXT 4096

/* In an area. Staged files are named by their numbers. */
#define IOL_WRITEBACK_SOCKET "socket"
#define IOL_WRITEBACK_FILES "files"

/* With the fields that each uses, besides the first place. */
enum iol_wb_op {
    IOL_WB_OPEN, /* flags, mode, umask; the reply has the descriptor */
    IOL_WB_STAT,
    IOL_WB_ACCESS, /* mode */
    IOL_WB_READLINK,
    IOL_WB_REALPATH,
    IOL_WB_ENTER, /* before chdir or opendir */
    IOL_WB_LIST,  /* the reply has a descriptor of struct dirent records */
    IOL_WB_MKDIR, /* mode, umask */
    IOL_WB_MKNOD,
    IOL_WB_SYMLINK, /* the second place's path is the target */
    IOL_WB_LINK,    /* device: that of a source outside the trees */
    IOL_WB_RENAME,  /* flags */
    IOL_WB_UNLINK,
    IOL_WB_RMDIR,
    IOL_WB_REMOVE,
    IOL_WB_TRUNCATE, /* size */
    IOL_WB_CHMOD,    /* mode */
    IOL_WB_CHOWN,    /* user, group */
    IOL_WB_UTIMES,   /* times */
    IOL_WB_GETXATTR,
    IOL_WB_SETXATTR,
    IOL_WB_SETTLE, /* has the file, or the directory's names, reach the server */
    IOL_WB_STATFS,
    IOL_WB_GIVE_WAY, /* the same as settling, and the name is left to the mount from then on */
    IOL_WB_FSYNC,
    IOL_WB_SWAP, /* comes with the only descriptor of a staged file; the reply has one of the real file */
    IOL_WB_LOCK, /* flags: an enum iol_wb_lock, which is about to be taken on a file that stays staged */

    /* These have no place. */
    IOL_WB_ROOM,     /* waits until the staging area is within its limit. -ENOSPC if only open files fill it */
    IOL_WB_FLUSH,    /* has everything reach the server */
    IOL_WB_DISTRUST, /* after a lock: what is known of the server is checked again */
    IOL_WB_LOADABLE, /* the same for what exec or the loader might open */
    IOL_WB_THROUGH,  /* flushes, and has the job write through for as long as the caller lives */

    /* From `iol`. A path stands for all that is below it. */
    IOL_WB_RETRY, /* flags: whether to overwrite what others have made */
    IOL_WB_DISCARD,
    IOL_WB_FINISH, /* nothing more is deferred, and the pusher leaves when it has no work */
    IOL_WB_WAIT,   /* size: a reply's `ticket`, or 0. Waits a moment for what was pending then */
    IOL_WB_OPS
};

enum iol_wb_lock {
    IOL_WB_FLOCK,
    IOL_WB_RECORD_LOCK,
    IOL_WB_LOCKS
};

struct iol_wb_place {
    uint64_t file;                 /* a staged file's number; if 0, see `path` */
    bool follow;                   /* a final symbolic link */
    bool by_descriptor;            /* the name may have been given to another file since */
    bool outside;                  /* the path is in no tree */
    char path[IOL_WRITEBACK_PATH]; /* absolute, and canonical as far as its tree */
};

struct iol_wb_request {
    uint32_t version, op;
    int32_t flags;
    uint32_t mode, umask, user, group;
    bool is_acl; /* the extended attribute is one of the two that follow */
    uint64_t size, device;
    struct timespec times[2];
    struct iol_wb_place places[2];
};

#define IOL_ACCESS_ACL "system.posix_acl_access"
#define IOL_DEFAULT_ACL "system.posix_acl_default"

enum iol_wb_verdict {
    IOL_WB_ANSWERED,
    IOL_WB_DEFERRED,  /* answered, with a change that is yet to reach the server */
    IOL_WB_PASS,      /* the mount has all that the call could observe */
    IOL_WB_ELSEWHERE, /* the path of the place numbered `result` leaves the tree, and goes on as `text` */
};

struct iol_wb_reply {
    uint32_t verdict;
    int32_t result;                /* 0 or a negative errno value */
    uint64_t files, bytes, ticket; /* for IOL_WB_WAIT: what is still to be written */
    int64_t tick_ns;               /* of the mount's times */
    struct iol_metadata attributes;
    char text[IOL_WRITEBACK_PATH];
};

/* The text of IOL_OP_WRITTEN_BACK, from the pusher to the daemon: a file as its server has it. */
struct iol_wb_written {
    struct iol_metadata attributes;
    char path[IOL_WRITEBACK_PATH];
};

/* One message, with a descriptor unless that is negative. They block, and return 0 or a negative errno value. */
int iol_wb_send(int socket, const void *message, size_t length, int fd);
int iol_wb_receive(int socket, void *message, size_t length, int *fd);

/*
 * A request and its reply. `*fd` goes with the one unless it is negative, and is replaced by what comes with the other,
 * which is closed on exec. -ENOENT if the pusher has finished, -ECONNREFUSED if it was killed.
 */
int iol_wb_ask(const char *area, struct iol_wb_request *request, struct iol_wb_reply *reply, int *fd);

/* Gives a staged file's own attributes the identity, owner and times that it has in its tree. */
void iol_wb_disguise(struct iol_metadata *staged, const struct iol_metadata *identity, int64_t tick_ns);

/* Whether a program of this name starts work that the job's staging area is hidden from. */
bool iol_starts_work_elsewhere(const char *path);

#endif
