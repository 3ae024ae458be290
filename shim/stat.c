/* The stat family. Each call first has held-back writes made, and tells the descriptor table what the kernel said. */
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "shim/statx.h"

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
        iol_table_examined(fd, status);                                                                                \
        return 0;                                                                                                      \
    }

#define STAT_FAMILY(suffix)                                                                                            \
    ASKING(stat##suffix, (path, status), const char *path, struct stat *status)                                        \
    ASKING(lstat##suffix, (path, status), const char *path, struct stat *status)                                       \
    ASKING_OF_DESCRIPTOR(fstat##suffix)                                                                                \
    ASKING(fstatat##suffix, (dirfd, path, status, flags), int dirfd, const char *path, struct stat *status, int flags)

STAT_FAMILY()

/* musl's headers may define these as the plain names. */
#undef stat64
#undef lstat64
#undef fstat64
#undef fstatat64
STAT_FAMILY(64)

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
