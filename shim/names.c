/* The access, readlink and realpath families. */
#include <limits.h>

#include "libiol/path/dispatch.h"

#define ACCESS(name, fd, at_flags, arguments, ...)                                                                     \
    PATH_ENTRY(int, name, (IOL_AT(ACCESS, fd, path), .flags = (at_flags), .mode = mode), arguments, __VA_ARGS__)

ACCESS(access, AT_FDCWD, 0, (path, mode), const char *path, int mode)
ACCESS(eaccess, AT_FDCWD, AT_EACCESS, (path, mode), const char *path, int mode)
ACCESS(euidaccess, AT_FDCWD, AT_EACCESS, (path, mode), const char *path, int mode)
ACCESS(faccessat, dirfd, flags, (dirfd, path, mode, flags), int dirfd, const char *path, int mode, int flags)

/* A size beyond `room` goes to libc, which ends the program as it should. */
#define READLINK(name, fd, room, arguments, ...)                                                                       \
    PATH_ENTRY(ssize_t, name, (IOL_AT(READLINK, fd, path), .buffer = buffer, .size = size, .as_given = size > (room)), \
               arguments, __VA_ARGS__)

READLINK(readlink, AT_FDCWD, INT_MAX, (path, buffer, size), const char *path, char *buffer, size_t size)
READLINK(readlinkat, dirfd, INT_MAX, (dirfd, path, buffer, size), int dirfd, const char *path, char *buffer,
         size_t size)

#define REALPATH(name, given, too_small, arguments, ...)                                                               \
    ENTRY(char *, name, __VA_ARGS__)                                                                                   \
    {                                                                                                                  \
        struct iol_call call = {IOL_ON(REALPATH, path), .buffer = (given), .as_given = (too_small)};                   \
        for (iol_call_begin(&call); !call.done;)                                                                       \
            iol_call_end(&call, (call.buffer = REAL(name) arguments) ? 0 : -1);                                        \
        return call.result ? NULL : call.buffer;                                                                       \
    }

REALPATH(realpath, buffer, false, (path, buffer), const char *path, char *buffer)

#ifdef __GLIBC__
REALPATH(canonicalize_file_name, NULL, false, (path), const char *path)
REALPATH(__realpath_chk, buffer, room < PATH_MAX, (path, buffer, room), const char *path, char *buffer, size_t room)
READLINK(__readlink_chk, AT_FDCWD, room, (path, buffer, size, room), const char *path, char *buffer, size_t size,
         size_t room)
READLINK(__readlinkat_chk, dirfd, room, (dirfd, path, buffer, size, room), int dirfd, const char *path, char *buffer,
         size_t size, size_t room)
#endif
