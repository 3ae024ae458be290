/*
 * Second names under which glibc exports some calls. An interposer may reach libc through them, so each goes on to the
 * next of its own name. They are too rare to be worth serving: each only puts the kernel in charge of the descriptor.
 */
#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "shim/control.h"
#include "shim/environment.h"
#include "shim/process.h"

#if defined(__GLIBC__) && !defined(IOL_WRAP)

#define ALIAS(type, name, before, arguments, ...)                                                                      \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        before(fd);                                                                                                    \
        return REAL(name) arguments;                                                                                   \
    }

static void moving_offset(int fd)
{
    iol_fd_reading(fd, true);
}

static void reading_at(int fd)
{
    iol_fd_reading(fd, false);
}

ALIAS(ssize_t, __read, moving_offset, (fd, buffer, length), int fd, void *buffer, size_t length)
ALIAS(ssize_t, __pread64, reading_at, (fd, buffer, length, at), int fd, void *buffer, size_t length, off_t at)
ALIAS(ssize_t, __write, iol_fd_changing, (fd, buffer, length), int fd, const void *buffer, size_t length)
ALIAS(ssize_t, __pwrite64, iol_fd_changing, (fd, data, length, at), int fd, const void *data, size_t length, off_t at)
ALIAS(off_t, __lseek, moving_offset, (fd, offset, whence), int fd, off_t offset, int whence)
ALIAS(off_t, llseek, moving_offset, (fd, offset, whence), int fd, off_t offset, int whence)
ALIAS(int, __close, iol_fd_closing, (fd), int fd)

ENTRY(int, __dup2, int from, int to)
{
    iol_fd_duplicating(from, to);
    int result = REAL(__dup2)(from, to);
    iol_fd_duplicated(from, result);
    return result;
}

ENTRY(void *, _IO_popen, const char *command, const char *mode)
{
    shim_prepare_own_environment();
    return SHARING_OFFSETS(REAL(_IO_popen)(command, mode));
}

#endif
