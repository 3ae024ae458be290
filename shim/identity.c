/* Calls about a descriptor's own inode or filesystem, before which a stand-in is swapped for the real file. */
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/path/path.h"

#define ON_REAL_FILE(type, name, arguments, ...)                                                                       \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        iol_stand_in_swap(fd);                                                                                         \
        return REAL(name) arguments;                                                                                   \
    }

ON_REAL_FILE(int, fchown, (fd, user, group), int fd, uid_t user, gid_t group)
ON_REAL_FILE(ssize_t, fgetxattr, (fd, key, value, size), int fd, const char *key, void *value, size_t size)
ON_REAL_FILE(ssize_t, flistxattr, (fd, keys, size), int fd, char *keys, size_t size)
ON_REAL_FILE(int, fremovexattr, (fd, key), int fd, const char *key)
ON_REAL_FILE(long, fpathconf, (fd, limit), int fd, int limit)

#ifdef __GLIBC__
ON_REAL_FILE(ssize_t, getdirentries, (fd, buffer, size, base), int fd, char *buffer, size_t size, off_t *base)
ON_REAL_FILE(ssize_t, getdirentries64, (fd, buffer, size, base), int fd, char *buffer, size_t size, off_t *base)
#else
ON_REAL_FILE(int, getdents, (fd, buffer, size), int fd, void *buffer, size_t size)
#endif
#undef getdents64
ON_REAL_FILE(ssize_t, getdents64, (fd, buffer, size), int fd, void *buffer, size_t size)

/* A directory's O_PATH descriptor is on the right filesystem already. */
#define ON_REAL_FILESYSTEM(name)                                                                                       \
    ENTRY(int, name, int fd, void *status)                                                                             \
    {                                                                                                                  \
        const struct iol_original *original;                                                                           \
        if (iol_stable_on && iol_stand_in_role(fd, &original) != IOL_ROLE_PATH)                                        \
            iol_stand_in_swap(fd);                                                                                     \
        return REAL(name)(fd, status);                                                                                 \
    }

ON_REAL_FILESYSTEM(fstatfs)
ON_REAL_FILESYSTEM(fstatfs64)
ON_REAL_FILESYSTEM(fstatvfs)
ON_REAL_FILESYSTEM(fstatvfs64)

#define ON_REAL_FILE_AT(name, arguments, ...)                                                                          \
    ENTRY(int, name, int dirfd, const char *path, __VA_ARGS__)                                                         \
    {                                                                                                                  \
        if (iol_stable_on)                                                                                             \
            iol_path_using(dirfd, path);                                                                               \
        return REAL(name) arguments;                                                                                   \
    }

ON_REAL_FILE_AT(fchownat, (dirfd, path, user, group, flags), uid_t user, gid_t group, int flags)
ON_REAL_FILE_AT(name_to_handle_at, (dirfd, path, handle, mount, flags), void *handle, int *mount, int flags)
