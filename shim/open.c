/* The open family. */
#include <fcntl.h>
#include <stdarg.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/write_behind.h"

static unsigned before_open(int dirfd, const char *path, int flags)
{
    if (flags & O_TRUNC)
        iol_write_behind_await_path(dirfd, path);
    return iol_fd_epoch();
}

static int after_open(int fd, int flags, unsigned epoch)
{
    if (fd >= 0)
        iol_fd_opened(fd, flags, epoch);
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

#define OPEN_FAMILY(suffix)                                                                                            \
    ENTRY(int, open##suffix, const char *path, int flags, ...)                                                         \
    {                                                                                                                  \
        unsigned epoch = before_open(AT_FDCWD, path, flags);                                                           \
        return after_open(REAL(open##suffix)(path, flags, MODE_AFTER(flags)), flags, epoch);                           \
    }                                                                                                                  \
    ENTRY(int, openat##suffix, int dirfd, const char *path, int flags, ...)                                            \
    {                                                                                                                  \
        unsigned epoch = before_open(dirfd, path, flags);                                                              \
        return after_open(REAL(openat##suffix)(dirfd, path, flags, MODE_AFTER(flags)), flags, epoch);                  \
    }                                                                                                                  \
    ENTRY(int, creat##suffix, const char *path, mode_t mode)                                                           \
    {                                                                                                                  \
        unsigned epoch = before_open(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC);                                    \
        return after_open(REAL(creat##suffix)(path, mode), O_WRONLY | O_CREAT | O_TRUNC, epoch);                       \
    }

#define FORTIFIED_OPEN_FAMILY(suffix)                                                                                  \
    ENTRY(int, __open##suffix, const char *path, int flags)                                                            \
    {                                                                                                                  \
        unsigned epoch = before_open(AT_FDCWD, path, flags);                                                           \
        return after_open(REAL(__open##suffix)(path, flags), flags, epoch);                                            \
    }                                                                                                                  \
    ENTRY(int, __openat##suffix, int dirfd, const char *path, int flags)                                               \
    {                                                                                                                  \
        unsigned epoch = before_open(dirfd, path, flags);                                                              \
        return after_open(REAL(__openat##suffix)(dirfd, path, flags), flags, epoch);                                   \
    }

/* clang-format off */
OPEN_FAMILY()
OPEN_FAMILY(64)
#ifdef __GLIBC__
FORTIFIED_OPEN_FAMILY(_2)
FORTIFIED_OPEN_FAMILY(64_2)
#endif
