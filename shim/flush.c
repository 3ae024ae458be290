/* Calls that could tell whether a write had been made, and so wait for those that are held back. */
#include <stdint.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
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
AFTER_OWN_WRITES(int, renameat2, (from_dirfd, from, to_dirfd, to, flags), int from_dirfd, const char *from,
                 int to_dirfd, const char *to, unsigned flags)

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
