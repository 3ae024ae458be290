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

ALIAS(ssize_t, __read, iol_fd_reading, (fd, buffer, length), int fd, void *buffer, size_t length)
ALIAS(ssize_t, __pread64, iol_fd_reading, (fd, buffer, length, at), int fd, void *buffer, size_t length, off_t at)
ALIAS(ssize_t, __write, iol_fd_changing, (fd, buffer, length), int fd, const void *buffer, size_t length)
ALIAS(ssize_t, __pwrite64, iol_fd_changing, (fd, data, length, at), int fd, const void *data, size_t length, off_t at)
ALIAS(off_t, __lseek, iol_fd_reading, (fd, offset, whence), int fd, off_t offset, int whence)
ALIAS(off_t, llseek, iol_fd_reading, (fd, offset, whence), int fd, off_t offset, int whence)
ALIAS(int, __close, iol_fd_closing, (fd), int fd)

ENTRY(int, __dup2, int from, int to)
{
    shim_before_replacing(from, to);
    int result = REAL(__dup2)(from, to);
    shim_after_replacing(from, to, result);
    return result;
}

ENTRY(void *, _IO_popen, const char *command, const char *mode)
{
    shim_prepare_own_environment();
    return SHARING_OFFSETS(REAL(_IO_popen)(command, mode));
}

#endif
