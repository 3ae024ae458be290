/* Calls that could tell whether a write had been made, and so wait for those that are held back. */
#include <fcntl.h>
#include <stdint.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"
#include "protocol/sys.h"
#include "shim/meter.h"
#include "shim/process.h"

/* The call is on the file that `dirfd` and `path` name, or on `dirfd` itself if there is no path. */
#define AFTER_OWN_WRITES(name, dirfd, path, arguments, ...)                                                            \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        if (iol_stable_on)                                                                                             \
            iol_path_using(dirfd, path);                                                                               \
        return IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_NAMING, dirfd, path);                             \
    }

#define ON_PATH(name, arguments, ...) AFTER_OWN_WRITES(name, AT_FDCWD, path, arguments, const char *path, __VA_ARGS__)
#define ON_PATH_AT(name, arguments, ...)                                                                               \
    AFTER_OWN_WRITES(name, dirfd, path, arguments, int dirfd, const char *path, __VA_ARGS__)
#define ON_DESCRIPTOR(name, arguments, ...) AFTER_OWN_WRITES(name, fd, NULL, arguments, __VA_ARGS__)

/* A later write would move the times, or clear a set-user-ID bit. */
ON_PATH(utime, (path, times), const void *times)
ON_PATH(utimes, (path, times), const void *times)
ON_DESCRIPTOR(futimes, (fd, times), int fd, const void *times)
ON_DESCRIPTOR(futimens, (fd, times), int fd, const void *times)
ON_PATH_AT(utimensat, (dirfd, path, times, flags), const void *times, int flags)
ON_PATH(lutimes, (path, times), const void *times)
ON_PATH_AT(futimesat, (dirfd, path, times), const void *times)
ON_PATH(lchmod, (path, mode), mode_t mode)
ON_PATH(chmod, (path, mode), mode_t mode)
ON_DESCRIPTOR(fchmod, (fd, mode), int fd, mode_t mode)
ON_PATH_AT(fchmodat, (dirfd, path, mode, flags), mode_t mode, int flags)

/* It would also remove a file's capabilities. */
ON_PATH(setxattr, (path, key, value, length, flags), const char *key, const void *value, size_t length, int flags)
ON_PATH(lsetxattr, (path, key, value, length, flags), const char *key, const void *value, size_t length, int flags)
ON_DESCRIPTOR(fsetxattr, (fd, key, value, length, flags), int fd, const char *key, const void *value, size_t length,
              int flags)

ENTRY(void, sync, void)
{
    iol_write_behind_flush_all();
    (void)IOL_METERED(iol_meter_call, (REAL(sync)(), 0), IOL_SYNCING, -1, NULL);
}

ENTRY(int, syncfs, int fd)
{
    iol_write_behind_flush_all();
    if (iol_stable_on)
        iol_path_using(fd, NULL);
    return IOL_METERED(iol_meter_call, REAL(syncfs)(fd), IOL_SYNCING, fd, NULL);
}

#define SYNCING(name, arguments, ...)                                                                                  \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        iol_stand_in_swap(fd);                                                                                         \
        int late_error = iol_fd_syncing(fd);                                                                           \
        int result = IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_SYNCING, fd, NULL);                         \
        return late_error ? (int)iol_result(late_error) : result;                                                      \
    }

SYNCING(fsync, (fd), int fd)
SYNCING(fdatasync, (fd), int fd)
SYNCING(sync_file_range, (fd, offset, length, flags), int fd, off_t offset, off_t length, unsigned flags)

/* These skip the destructors. They may run in a signal handler, where the next function cannot be looked up. */
#define LEAVING(name)                                                                                                  \
    ENTRY(void, name, int status)                                                                                      \
    {                                                                                                                  \
        shim_meter_end();                                                                                              \
        if (shim_next_exit)                                                                                            \
            shim_next_exit(status);                                                                                    \
        iol_write_behind_stop();                                                                                       \
        for (;;)                                                                                                       \
            IOL_SYS(exit_group, status);                                                                               \
    }

LEAVING(_exit)
LEAVING(_Exit)
