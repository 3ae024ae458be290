/* Calls that change nothing and that only the real file can answer. The dispatcher sees to it that they reach that. */
#include "libiol/path/dispatch.h"
#include "shim/next.h"

PATH_ENTRY(int, chdir, (IOL_ON(CHDIR, path)), (path), const char *path)

#define STATFS_FAMILY(name)                                                                                            \
    PATH_ENTRY(int, name, (IOL_ON(STATFS, path)), (path, status), const char *path, void *status)                      \
    PATH_ENTRY(int, f##name, (IOL_ON_FD(STATFS, fd)), (fd, status), int fd, void *status)

STATFS_FAMILY(statfs)
STATFS_FAMILY(statfs64)
STATFS_FAMILY(statvfs)
STATFS_FAMILY(statvfs64)
PATH_ENTRY(long, pathconf, (IOL_ON(STATFS, path)), (path, limit), const char *path, int limit)
PATH_ENTRY(long, fpathconf, (IOL_ON_FD(STATFS, fd)), (fd, limit), int fd, int limit)

#define XATTR_FAMILY(prefix, description, type)                                                                        \
    PATH_ENTRY(ssize_t, prefix##getxattr, description, (file, key, value, size), type file, const char *key,           \
               void *value, size_t size)                                                                               \
    PATH_ENTRY(ssize_t, prefix##listxattr, description, (file, keys, size), type file, char *keys, size_t size)

XATTR_FAMILY(, (IOL_ON(GETXATTR, file)), const char *)
XATTR_FAMILY(l, (IOL_ON(GETXATTR, file), .flags = AT_SYMLINK_NOFOLLOW), const char *)
XATTR_FAMILY(f, (IOL_ON_FD(GETXATTR, file)), int)

PATH_ENTRY(int, ftok, (IOL_ON(INSPECT, path)), (path, project), const char *path, int project)
PATH_ENTRY(int, name_to_handle_at, (IOL_AT(INSPECT, fd, path)), (fd, path, handle, mount, flags), int fd,
           const char *path, void *handle, int *mount, int flags)

#define GETDENTS(type, name, arguments, ...)                                                                           \
    PATH_ENTRY(type, name, (IOL_ON_FD(GETDENTS, fd)), arguments, int fd, __VA_ARGS__)

GETDENTS(ssize_t, getdents64, (fd, buffer, size), void *buffer, size_t size)
#ifdef __GLIBC__
GETDENTS(ssize_t, getdirentries, (fd, buffer, size, base), char *buffer, size_t size, off_t *base)
GETDENTS(ssize_t, getdirentries64, (fd, buffer, size, base), char *buffer, size_t size, off_t *base)
#else
GETDENTS(int, getdents, (fd, buffer, size), void *buffer, size_t size)
#endif

/* In a static program each of these would bring in a large part of libc, and glob a warning from the linker. */
#ifndef IOL_WRAP

#define WALK_FAMILY(suffix)                                                                                            \
    PATH_ENTRY(int, ftw##suffix, (IOL_ON(WALK, path)), (path, visit, fds), const char *path, void *visit, int fds)     \
    PATH_ENTRY(int, nftw##suffix, (IOL_ON(WALK, path)), (path, visit, fds, flags), const char *path, void *visit,      \
               int fds, int flags)                                                                                     \
    PATH_ENTRY(int, scandirat##suffix, (IOL_AT(WALK, fd, path)), (fd, path, list, select, compare), int fd,            \
               const char *path, void *list, void *select, void *compare)                                              \
    POINTER_PATH_ENTRY(fts##suffix##_open, (IOL_ON(WALK, NULL)), (paths, options, compare), char *const *paths,        \
                       int options, void *compare)                                                                     \
    ENTRY(int, glob##suffix, const char *pattern, int flags, void *on_error, void *found)                              \
    {                                                                                                                  \
        return call_glob(REAL(glob##suffix), __builtin_return_address(0), pattern, flags, on_error, found);            \
    }

#define GLOB_READ_ERROR 2

typedef int glob_function(const char *pattern, int flags, void *on_error, void *found);

/* glibc 2.27 gave glob a new version, which calls a hook that older programs leave unset. */
static int call_glob(glob_function *real, const void *caller, const char *pattern, int flags, void *on_error,
                     void *found)
{
    struct iol_call call = {IOL_ON(WALK, pattern)};
    real = shim_version_for(caller, "glob", "GLIBC_2.27", real);
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, real(pattern, flags, on_error, found));
    return call.answered ? GLOB_READ_ERROR : (int)call.result;
}

WALK_FAMILY()
WALK_FAMILY(64)
POINTER_PATH_ENTRY(setmntent, (IOL_ON(INSPECT, path)), (path, mode), const char *path, const char *mode)

#endif
