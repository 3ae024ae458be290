/* Calls that make, remove or rename a name, or change a file's attributes. */
#include "libiol/path/dispatch.h"

#define CHANGE(name, description, arguments, ...) PATH_ENTRY(int, name, description, arguments, __VA_ARGS__)
#define NOFOLLOW .flags = AT_SYMLINK_NOFOLLOW

CHANGE(mkdir, (IOL_ON(MKDIR, path), .mode = mode), (path, mode), const char *path, mode_t mode)
CHANGE(mkdirat, (IOL_AT(MKDIR, fd, path), .mode = mode), (fd, path, mode), int fd, const char *path, mode_t mode)
CHANGE(mkfifo, (IOL_ON(MKNOD, path)), (path, mode), const char *path, mode_t mode)
CHANGE(mkfifoat, (IOL_AT(MKNOD, fd, path)), (fd, path, mode), int fd, const char *path, mode_t mode)
CHANGE(mknod, (IOL_ON(MKNOD, path)), (path, mode, device), const char *path, mode_t mode, dev_t device)
CHANGE(mknodat, (IOL_AT(MKNOD, fd, path)), (fd, path, mode, device), int fd, const char *path, mode_t mode,
       dev_t device)
#if defined(__GLIBC__) && !defined(IOL_WRAP)
CHANGE(__xmknod, (IOL_ON(MKNOD, path)), (version, path, mode, device), int version, const char *path, mode_t mode,
       dev_t *device)
CHANGE(__xmknodat, (IOL_AT(MKNOD, fd, path)), (version, fd, path, mode, device), int version, int fd, const char *path,
       mode_t mode, dev_t *device)
#endif

CHANGE(symlink, (IOL_ON(SYMLINK, path), .to = target), (target, path), const char *target, const char *path)
CHANGE(symlinkat, (IOL_AT(SYMLINK, fd, path), .to = target), (target, fd, path), const char *target, int fd,
       const char *path)
CHANGE(link, (IOL_ON(LINK, path), .to_dirfd = AT_FDCWD, .to = to), (path, to), const char *path, const char *to)
CHANGE(linkat, (IOL_AT(LINK, fd, path), .to_dirfd = to_fd, .to = to, .flags = flags), (fd, path, to_fd, to, flags),
       int fd, const char *path, int to_fd, const char *to, int flags)

CHANGE(rename, (IOL_ON(RENAME, path), .to_dirfd = AT_FDCWD, .to = to), (path, to), const char *path, const char *to)
CHANGE(renameat, (IOL_AT(RENAME, fd, path), .to_dirfd = to_fd, .to = to), (fd, path, to_fd, to), int fd,
       const char *path, int to_fd, const char *to)
CHANGE(renameat2, (IOL_AT(RENAME, fd, path), .to_dirfd = to_fd, .to = to, .flags = flags), (fd, path, to_fd, to, flags),
       int fd, const char *path, int to_fd, const char *to, int flags)

CHANGE(unlink, (IOL_ON(UNLINK, path)), (path), const char *path)
CHANGE(unlinkat, (IOL_AT(UNLINK, fd, path), .flags = flags), (fd, path, flags), int fd, const char *path, int flags)
CHANGE(rmdir, (IOL_ON(UNLINK, path), .flags = AT_REMOVEDIR), (path), const char *path)
CHANGE(remove, (IOL_ON(REMOVE, path)), (path), const char *path)

CHANGE(truncate, (IOL_ON(TRUNCATE, path), .size = length), (path, length), const char *path, off_t length)
CHANGE(truncate64, (IOL_ON(TRUNCATE, path), .size = length), (path, length), const char *path, off_t length)

CHANGE(chmod, (IOL_ON(CHMOD, path), .mode = mode), (path, mode), const char *path, mode_t mode)
CHANGE(lchmod, (IOL_ON(CHMOD, path), .mode = mode, NOFOLLOW), (path, mode), const char *path, mode_t mode)
CHANGE(fchmod, (IOL_ON_FD(CHMOD, fd), .mode = mode), (fd, mode), int fd, mode_t mode)
CHANGE(fchmodat, (IOL_AT(CHMOD, fd, path), .mode = mode, .flags = flags), (fd, path, mode, flags), int fd,
       const char *path, mode_t mode, int flags)

#define OWNER .user = user, .group = group
CHANGE(chown, (IOL_ON(CHOWN, path), OWNER), (path, user, group), const char *path, uid_t user, gid_t group)
CHANGE(lchown, (IOL_ON(CHOWN, path), OWNER, NOFOLLOW), (path, user, group), const char *path, uid_t user, gid_t group)
CHANGE(fchown, (IOL_ON_FD(CHOWN, fd), OWNER), (fd, user, group), int fd, uid_t user, gid_t group)
CHANGE(fchownat, (IOL_AT(CHOWN, fd, path), OWNER, .flags = flags), (fd, path, user, group, flags), int fd,
       const char *path, uid_t user, gid_t group, int flags)

#define TIMES(format) .times = times, .time_format = IOL_##format
CHANGE(utime, (IOL_ON(UTIMES, path), TIMES(UTIMBUF)), (path, times), const char *path, const void *times)
CHANGE(utimes, (IOL_ON(UTIMES, path), TIMES(TIMEVALS)), (path, times), const char *path, const void *times)
CHANGE(lutimes, (IOL_ON(UTIMES, path), TIMES(TIMEVALS), NOFOLLOW), (path, times), const char *path, const void *times)
CHANGE(futimes, (IOL_ON_FD(UTIMES, fd), TIMES(TIMEVALS)), (fd, times), int fd, const void *times)
CHANGE(futimens, (IOL_ON_FD(UTIMES, fd), TIMES(TIMESPECS)), (fd, times), int fd, const void *times)
CHANGE(futimesat, (IOL_AT(UTIMES, fd, path), TIMES(TIMEVALS), .on_descriptor = !path), (fd, path, times), int fd,
       const char *path, const void *times)
CHANGE(utimensat, (IOL_AT(UTIMES, fd, path), TIMES(TIMESPECS), .flags = flags), (fd, path, times, flags), int fd,
       const char *path, const void *times, int flags)

CHANGE(setxattr, (IOL_ON(SETXATTR, path), .key = key), (path, key, value, size, how), const char *path, const char *key,
       const void *value, size_t size, int how)
CHANGE(lsetxattr, (IOL_ON(SETXATTR, path), .key = key, NOFOLLOW), (path, key, value, size, how), const char *path,
       const char *key, const void *value, size_t size, int how)
CHANGE(fsetxattr, (IOL_ON_FD(SETXATTR, fd), .key = key), (fd, key, value, size, how), int fd, const char *key,
       const void *value, size_t size, int how)
CHANGE(removexattr, (IOL_ON(SETXATTR, path), .key = key), (path, key), const char *path, const char *key)
CHANGE(lremovexattr, (IOL_ON(SETXATTR, path), .key = key, NOFOLLOW), (path, key), const char *path, const char *key)
CHANGE(fremovexattr, (IOL_ON_FD(SETXATTR, fd), .key = key), (fd, key), int fd, const char *key)
