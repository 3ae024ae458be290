/* Calls that could tell whether a write had been made, and so wait for those that are held back. */
#include <stdint.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/write_behind.h"
#include "protocol/sys.h"
#include "shim/process.h"

#define AFTER_OWN_WRITES(type, name, arguments, ...)                                                                   \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        return REAL(name) arguments;                                                                                   \
    }

AFTER_OWN_WRITES(int, syncfs, (fd), int fd)
AFTER_OWN_WRITES(int, rename, (from, to), const char *from, const char *to)
AFTER_OWN_WRITES(int, renameat, (from_dirfd, from, to_dirfd, to), int from_dirfd, const char *from, int to_dirfd,
                 const char *to)
AFTER_OWN_WRITES(int, link, (from, to), const char *from, const char *to)
AFTER_OWN_WRITES(int, linkat, (from_dirfd, from, to_dirfd, to, flags), int from_dirfd, const char *from, int to_dirfd,
                 const char *to, int flags)

/* Removing a lock file or a rollback journal says that the writes before it have been made. */
AFTER_OWN_WRITES(int, unlink, (path), const char *path)
AFTER_OWN_WRITES(int, unlinkat, (dirfd, path, flags), int dirfd, const char *path, int flags)
AFTER_OWN_WRITES(int, remove, (path), const char *path)

/* A later write would move the times, or clear a set-user-ID bit. */
AFTER_OWN_WRITES(int, utime, (path, times), const char *path, const void *times)
AFTER_OWN_WRITES(int, utimes, (path, times), const char *path, const void *times)
AFTER_OWN_WRITES(int, futimes, (fd, times), int fd, const void *times)
AFTER_OWN_WRITES(int, futimens, (fd, times), int fd, const void *times)
AFTER_OWN_WRITES(int, utimensat, (dirfd, path, times, flags), int dirfd, const char *path, const void *times, int flags)
AFTER_OWN_WRITES(int, lutimes, (path, times), const char *path, const void *times)
AFTER_OWN_WRITES(int, futimesat, (dirfd, path, times), int dirfd, const char *path, const void *times)
AFTER_OWN_WRITES(int, lchmod, (path, mode), const char *path, mode_t mode)
AFTER_OWN_WRITES(int, chmod, (path, mode), const char *path, mode_t mode)
AFTER_OWN_WRITES(int, fchmod, (fd, mode), int fd, mode_t mode)
AFTER_OWN_WRITES(int, fchmodat, (dirfd, path, mode, flags), int dirfd, const char *path, mode_t mode, int flags)

/* It would also remove a file's capabilities. */
#define SETTING_ATTRIBUTE(name, type)                                                                                  \
    AFTER_OWN_WRITES(int, name, (file, key, value, length, flags), type file, const char *key, const void *value,      \
                     size_t length, int flags)

SETTING_ATTRIBUTE(setxattr, const char *)
SETTING_ATTRIBUTE(lsetxattr, const char *)
SETTING_ATTRIBUTE(fsetxattr, int)

ENTRY(void, sync, void)
{
    iol_write_behind_flush_all();
    REAL(sync)();
}

#define SYNCING(name, arguments, ...)                                                                                  \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        int late_error = iol_fd_syncing(fd);                                                                           \
        int result = REAL(name) arguments;                                                                             \
        return late_error ? (int)iol_result(late_error) : result;                                                      \
    }

SYNCING(fsync, (fd), int fd)
SYNCING(fdatasync, (fd), int fd)
SYNCING(sync_file_range, (fd, offset, length, flags), int fd, off_t offset, off_t length, unsigned flags)

/* These skip the destructors. They may run in a signal handler, where the next function cannot be looked up. */
#define LEAVING(name)                                                                                                  \
    ENTRY(void, name, int status)                                                                                      \
    {                                                                                                                  \
        if (shim_next_exit)                                                                                            \
            shim_next_exit(status);                                                                                    \
        iol_write_behind_stop();                                                                                       \
        for (;;)                                                                                                       \
            IOL_SYS(exit_group, status);                                                                               \
    }

LEAVING(_exit)
LEAVING(_Exit)

/* Only the answer says which file was meant, so the call is made again if another process was writing that one. */
static bool was_behind(const struct stat *status)
{
    return S_ISREG(status->st_mode) && iol_write_behind_possible() &&
           iol_write_behind_await(status->st_dev, status->st_ino);
}

#define ASKING(name, arguments, ...)                                                                                   \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        int result = REAL(name) arguments;                                                                             \
        if (result == 0 && was_behind(status))                                                                         \
            result = REAL(name) arguments;                                                                             \
        if (result == 0)                                                                                               \
            iol_fd_file_seen(status);                                                                                  \
        return result;                                                                                                 \
    }

#define ASKING_OF_DESCRIPTOR(name)                                                                                     \
    ENTRY(int, name, int fd, struct stat *status)                                                                      \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        int result = REAL(name)(fd, status);                                                                           \
        if (result == 0 && was_behind(status))                                                                         \
            result = REAL(name)(fd, status);                                                                           \
        if (result != 0)                                                                                               \
            return result;                                                                                             \
        iol_fd_file_seen(status);                                                                                      \
        iol_fd_examined(fd, status);                                                                                   \
        return 0;                                                                                                      \
    }

#define STAT_FAMILY(suffix)                                                                                            \
    ASKING(stat##suffix, (path, status), const char *path, struct stat *status)                                        \
    ASKING(lstat##suffix, (path, status), const char *path, struct stat *status)                                       \
    ASKING_OF_DESCRIPTOR(fstat##suffix)                                                                                \
    ASKING(fstatat##suffix, (dirfd, path, status, flags), int dirfd, const char *path, struct stat *status, int flags)

STAT_FAMILY()

#ifdef __GLIBC__

STAT_FAMILY(64)
AFTER_OWN_WRITES(int, renameat2, (from_dirfd, from, to_dirfd, to, flags), int from_dirfd, const char *from,
                 int to_dirfd, const char *to, unsigned flags)

ENTRY(int, statx, int dirfd, const char *path, int flags, unsigned mask, struct statx *status)
{
    iol_write_behind_flush_all();
    int result = REAL(statx)(dirfd, path, flags, mask, status);
    bool again = result == 0 && S_ISREG(status->stx_mode) && iol_write_behind_possible() &&
                 iol_write_behind_await(makedev(status->stx_dev_major, status->stx_dev_minor), status->stx_ino);
    if (again)
        result = REAL(statx)(dirfd, path, flags, mask, status);
    if (result == 0)
        iol_fd_file_seen(&(struct stat){.st_mode = status->stx_mode,
                                        .st_dev = makedev(status->stx_dev_major, status->stx_dev_minor),
                                        .st_ino = status->stx_ino,
                                        .st_size = (off_t)status->stx_size,
                                        .st_ctim = {status->stx_ctime.tv_sec, status->stx_ctime.tv_nsec}});
    return result;
}

#ifndef IOL_WRAP
/* What programs built before glibc 2.33 call. */
#define OLD_STAT_FAMILY(suffix)                                                                                        \
    ASKING(__xstat##suffix, (version, path, status), int version, const char *path, struct stat *status)               \
    ASKING(__lxstat##suffix, (version, path, status), int version, const char *path, struct stat *status)              \
    ASKING(__fxstat##suffix, (version, fd, status), int version, int fd, struct stat *status)                          \
    ASKING(__fxstatat##suffix, (version, dirfd, path, status, flags), int version, int dirfd, const char *path,        \
           struct stat *status, int flags)

OLD_STAT_FAMILY()
OLD_STAT_FAMILY(64)
#endif

#endif
