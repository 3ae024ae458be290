/* Functions that write to, copy, replace or close a program's descriptor by calls that stay inside libc. */
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"

static void forget_standard_descriptors(void)
{
    iol_fd_closing_range(STDIN_FILENO, STDERR_FILENO);
}

ENTRY(int, daemon, int keep_directory, int keep_descriptors)
{
    int result = REAL(daemon)(keep_directory, keep_descriptors);
    forget_standard_descriptors();
    return result;
}

ENTRY(int, login_tty, int fd)
{
    forget_standard_descriptors();
    iol_fd_closing_range(fd, fd);
    return REAL(login_tty)(fd);
}

ENTRY(pid_t, forkpty, int *master, char *name, const void *settings, const void *size)
{
    pid_t child = REAL(forkpty)(master, name, settings, size);
    if (child == 0)
        forget_standard_descriptors();
    return child;
}

#define USING_OFFSET(type, name, arguments, ...)                                                                       \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        iol_fd_share(fd);                                                                                              \
        iol_fd_changing(fd);                                                                                           \
        return REAL(name) arguments;                                                                                   \
    }

#ifdef __GLIBC__
USING_OFFSET(void, backtrace_symbols_fd, (frames, count, fd), void *const *frames, int count, int fd)
#ifndef IOL_WRAP
USING_OFFSET(void, __backtrace_symbols_fd, (frames, count, fd), void *const *frames, int count, int fd)
#endif
#endif

/* The process may be this one. */
USING_OFFSET(int, pidfd_getfd, (process, fd, flags), int process, int fd, unsigned flags)
