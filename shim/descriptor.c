/* The close and dup families, and calls that make descriptors which are never regular files. */
#include <sched.h>
#include <sys/socket.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/meter/calls.h"
#include "shim/control.h"
#include "shim/process.h"

#define CLOSE_RANGE_UNSHARES 2
#define CLOSE_RANGE_ONLY_MARKS 4

ENTRY(int, close, int fd)
{
    struct iol_name_stats *name = iol_metering() ? iol_meter_closing(fd) : NULL;
    int late_error = iol_fd_closing(fd);
    int result = IOL_METERED_MORE(IOL_OPENING, name, REAL(close)(fd));
    return late_error ? (int)iol_result(late_error) : result;
}

void shim_before_close_range(unsigned first, unsigned last, int flags)
{
    if (flags & CLOSE_RANGE_UNSHARES)
        shim_before_unsharing(CLONE_FILES);
    if (!(flags & CLOSE_RANGE_ONLY_MARKS))
        iol_fd_closing_range(first, last);
}

ENTRY(int, close_range, unsigned first, unsigned last, int flags)
{
    shim_before_close_range(first, last, flags);
    return REAL(close_range)(first, last, flags);
}

ENTRY(void, closefrom, int first)
{
    iol_fd_closing_range(first < 0 ? 0 : first, -1U);
    REAL(closefrom)(first);
}

ENTRY(int, dup, int fd)
{
    iol_fd_duplicating(fd, -1);
    int copy = REAL(dup)(fd);
    iol_fd_duplicated(fd, copy);
    return copy;
}

ENTRY(int, dup2, int from, int to)
{
    iol_fd_duplicating(from, to);
    int result = REAL(dup2)(from, to);
    iol_fd_duplicated(from, result);
    return result;
}

ENTRY(int, dup3, int from, int to, int flags)
{
    iol_fd_duplicating(from, to);
    int result = REAL(dup3)(from, to, flags);
    iol_fd_duplicated(from, result);
    return result;
}

static int created(int fd)
{
    if (fd >= 0)
        iol_fd_created(fd);
    return fd;
}

static int created_pair(int result, const int fds[2])
{
    if (result == 0) {
        created(fds[0]);
        created(fds[1]);
    }
    return result;
}

ENTRY(int, pipe, int fds[2])
{
    return created_pair(REAL(pipe)(fds), fds);
}

ENTRY(int, pipe2, int fds[2], int flags)
{
    return created_pair(REAL(pipe2)(fds, flags), fds);
}

ENTRY(int, socketpair, int domain, int type, int protocol, int fds[2])
{
    return created_pair(REAL(socketpair)(domain, type, protocol, fds), fds);
}

ENTRY(int, socket, int domain, int type, int protocol)
{
    return created(REAL(socket)(domain, type, protocol));
}

ENTRY(int, accept, int listener, void *address, socklen_t *length)
{
    return created(REAL(accept)(listener, address, length));
}

ENTRY(int, accept4, int listener, void *address, socklen_t *length, int flags)
{
    return created(REAL(accept4)(listener, address, length, flags));
}

ENTRY(int, eventfd, unsigned count, int flags)
{
    return created(REAL(eventfd)(count, flags));
}
