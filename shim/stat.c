/* The stat family. */
#include "libiol/path/dispatch.h"

#define STAT(name, fd, at_flags, arguments, ...)                                                                       \
    PATH_ENTRY(int, name, (IOL_AT(STAT, fd, path), .flags = (at_flags), .buffer = status), arguments, __VA_ARGS__)
#define FSTAT(name, arguments, ...)                                                                                    \
    PATH_ENTRY(int, name, (IOL_ON_FD(STAT, fd), .buffer = status), arguments, __VA_ARGS__)

#define STAT_FAMILY(suffix)                                                                                            \
    STAT(stat##suffix, AT_FDCWD, 0, (path, status), const char *path, void *status)                                    \
    STAT(lstat##suffix, AT_FDCWD, AT_SYMLINK_NOFOLLOW, (path, status), const char *path, void *status)                 \
    STAT(fstatat##suffix, dirfd, flags, (dirfd, path, status, flags), int dirfd, const char *path, void *status,       \
         int flags)                                                                                                    \
    FSTAT(fstat##suffix, (fd, status), int fd, void *status)

STAT_FAMILY()
STAT_FAMILY(64)

PATH_ENTRY(int, statx, (IOL_AT(STATX, dirfd, path), .flags = flags, .mode = mask, .buffer = status),
           (dirfd, path, flags, mask, status), int dirfd, const char *path, int flags, unsigned mask, void *status)

#ifndef IOL_WRAP
/* What programs built before glibc 2.33 call. */
#define OLD_STAT_FAMILY(suffix)                                                                                        \
    STAT(__xstat##suffix, AT_FDCWD, 0, (version, path, status), int version, const char *path, void *status)           \
    STAT(__lxstat##suffix, AT_FDCWD, AT_SYMLINK_NOFOLLOW, (version, path, status), int version, const char *path,      \
         void *status)                                                                                                 \
    STAT(__fxstatat##suffix, dirfd, flags, (version, dirfd, path, status, flags), int version, int dirfd,              \
         const char *path, void *status, int flags)                                                                    \
    FSTAT(__fxstat##suffix, (version, fd, status), int version, int fd, void *status)

OLD_STAT_FAMILY()
OLD_STAT_FAMILY(64)
#endif
