/*
 * The stat family. Unless the table of names has the answer, each call first has held-back writes made, and tells the
 * descriptor table what the kernel said.
 */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"
#include "protocol/statx.h"

/* Only the answer says which file was meant, so the call is made again if another process was writing that one. */
static bool was_behind(const struct stat *status)
{
    return S_ISREG(status->st_mode) && iol_write_behind_possible() &&
           iol_write_behind_await(status->st_dev, status->st_ino);
}

#define ASKING(name, dirfd, flags, arguments, ...)                                                                     \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        long known = iol_stable_on ? iol_path_stat(dirfd, path, status, flags) : IOL_PASS;                             \
        if (known != IOL_PASS)                                                                                         \
            return IOL_COUNTED(iol_meter_stat, (int)iol_result(known), dirfd, path, status);                           \
        iol_write_behind_flush_all();                                                                                  \
        int result = IOL_METERED(iol_meter_stat, REAL(name) arguments, dirfd, path, status);                           \
        if (result == 0 && was_behind(status))                                                                         \
            result = REAL(name) arguments;                                                                             \
        if (result == 0)                                                                                               \
            iol_fd_file_seen(status);                                                                                  \
        return result;                                                                                                 \
    }

#define ASKING_OF_DESCRIPTOR(name, arguments, ...)                                                                     \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        if (iol_stable_on && iol_path_fstat(fd, status) == 0)                                                          \
            return IOL_COUNTED(iol_meter_stat, 0, fd, NULL, status);                                                   \
        iol_write_behind_flush_all();                                                                                  \
        int result = IOL_METERED(iol_meter_stat, REAL(name) arguments, fd, NULL, status);                              \
        if (result == 0 && was_behind(status))                                                                         \
            result = REAL(name) arguments;                                                                             \
        if (result == 0)                                                                                               \
            described(fd, status);                                                                                     \
        return result;                                                                                                 \
    }

static void described(int fd, struct stat *status)
{
    iol_fd_file_seen(status);
    iol_table_examined(fd, status);
    if (iol_stable_on)
        iol_path_described(fd, status);
}

#define STAT_FAMILY(suffix)                                                                                            \
    ASKING(stat##suffix, AT_FDCWD, 0, (path, status), const char *path, struct stat *status)                           \
    ASKING(lstat##suffix, AT_FDCWD, AT_SYMLINK_NOFOLLOW, (path, status), const char *path, struct stat *status)        \
    ASKING_OF_DESCRIPTOR(fstat##suffix, (fd, status), int fd, struct stat *status)                                     \
    ASKING(fstatat##suffix, dirfd, flags, (dirfd, path, status, flags), int dirfd, const char *path,                   \
           struct stat *status, int flags)

STAT_FAMILY()

/* musl's headers may define these as the plain names. */
#undef stat64
#undef lstat64
#undef fstat64
#undef fstatat64
STAT_FAMILY(64)

ENTRY(int, statx, int dirfd, const char *path, int flags, unsigned mask, struct statx *status)
{
    long known = iol_stable_on ? iol_path_statx(dirfd, path, flags, mask, status) : IOL_PASS;
    if (known != IOL_PASS)
        return IOL_COUNTED(iol_meter_statx, (int)iol_result(known), dirfd, path, status);
    iol_write_behind_flush_all();
    int result = IOL_METERED(iol_meter_statx, REAL(statx)(dirfd, path, flags, mask, status), dirfd, path, status);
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
    ASKING(__xstat##suffix, AT_FDCWD, 0, (version, path, status), int version, const char *path, struct stat *status)  \
    ASKING(__lxstat##suffix, AT_FDCWD, AT_SYMLINK_NOFOLLOW, (version, path, status), int version, const char *path,    \
           struct stat *status)                                                                                        \
    ASKING_OF_DESCRIPTOR(__fxstat##suffix, (version, fd, status), int version, int fd, struct stat *status)            \
    ASKING(__fxstatat##suffix, dirfd, flags, (version, dirfd, path, status, flags), int version, int dirfd,            \
           const char *path, struct stat *status, int flags)

OLD_STAT_FAMILY()
OLD_STAT_FAMILY(64)
#endif
