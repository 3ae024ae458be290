/* The open family. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"

static unsigned before_open(int dirfd, const char *path, int flags)
{
    if (flags & O_TRUNC)
        iol_write_behind_await_path(dirfd, path);
    return iol_fd_epoch();
}

static int after_open(int fd, int dirfd, const char *path, int flags, unsigned epoch)
{
    if (fd >= 0)
        iol_fd_opened(fd, flags, epoch);
    else if (iol_stable_on && errno == EEXIST)
        iol_path_exists(dirfd, path);
    return fd;
}

#define MODE_AFTER(flags)                                                                                              \
    __extension__({                                                                                                    \
        va_list rest;                                                                                                  \
        va_start(rest, flags);                                                                                         \
        mode_t mode = (flags)&O_CREAT || ((flags)&O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;                  \
        va_end(rest);                                                                                                  \
        mode;                                                                                                          \
    })

#define OPENING(name, dirfd, flags, arguments, ...)                                                                    \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        long result = iol_stable_on ? iol_path_open(dirfd, path, flags) : IOL_PASS;                                    \
        if (result != IOL_PASS)                                                                                        \
            return IOL_COUNTED(iol_meter_open, (int)iol_result(result), dirfd, path);                                  \
        unsigned epoch = before_open(dirfd, path, flags);                                                              \
        return IOL_METERED(iol_meter_open, after_open(REAL(name) arguments, dirfd, path, flags, epoch), dirfd, path);  \
    }

#define OPEN_FAMILY(suffix)                                                                                            \
    OPENING(open##suffix, AT_FDCWD, flags, (path, flags, MODE_AFTER(flags)), const char *path, int flags, ...)         \
    OPENING(openat##suffix, dirfd, flags, (dirfd, path, flags, MODE_AFTER(flags)), int dirfd, const char *path,        \
            int flags, ...)                                                                                            \
    OPENING(creat##suffix, AT_FDCWD, O_WRONLY | O_CREAT | O_TRUNC, (path, mode), const char *path, mode_t mode)

#define FORTIFIED_OPEN_FAMILY(suffix)                                                                                  \
    OPENING(__open##suffix, AT_FDCWD, flags, (path, flags), const char *path, int flags)                               \
    OPENING(__openat##suffix, dirfd, flags, (dirfd, path, flags), int dirfd, const char *path, int flags)

/* musl's headers may define these as the plain names. */
#undef open64
#undef openat64
#undef creat64

/* clang-format off */
OPEN_FAMILY()
OPEN_FAMILY(64)
#ifdef __GLIBC__
FORTIFIED_OPEN_FAMILY(_2)
FORTIFIED_OPEN_FAMILY(64_2)
#endif
