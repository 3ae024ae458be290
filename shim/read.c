/* The read and seek families. */
#include <pthread.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/threads.h"

/* A read is a cancellation point, also when it never reaches the kernel. */
static inline void allow_cancellation(void)
{
    if (!iol_single_threaded())
        pthread_testcancel();
}

ENTRY(ssize_t, read, int fd, void *buffer, size_t length)
{
    allow_cancellation();
    ssize_t result = iol_fd_read(fd, buffer, length, IOL_AT_OFFSET);
    return result == IOL_PASS ? REAL(read)(fd, buffer, length) : iol_result(result);
}

ENTRY(ssize_t, readv, int fd, const struct iovec *parts, int count)
{
    allow_cancellation();
    ssize_t result = iol_fd_readv(fd, parts, count, IOL_AT_OFFSET);
    return result == IOL_PASS ? REAL(readv)(fd, parts, count) : iol_result(result);
}

#define POSITIONED_FAMILY(suffix)                                                                                      \
    ENTRY(ssize_t, pread##suffix, int fd, void *buffer, size_t length, off_t offset)                                   \
    {                                                                                                                  \
        allow_cancellation();                                                                                          \
        ssize_t result = offset < 0 ? IOL_PASS : iol_fd_read(fd, buffer, length, offset);                              \
        return result == IOL_PASS ? REAL(pread##suffix)(fd, buffer, length, offset) : iol_result(result);              \
    }                                                                                                                  \
    ENTRY(ssize_t, preadv##suffix, int fd, const struct iovec *parts, int count, off_t offset)                         \
    {                                                                                                                  \
        allow_cancellation();                                                                                          \
        ssize_t result = offset < 0 ? IOL_PASS : iol_fd_readv(fd, parts, count, offset);                               \
        return result == IOL_PASS ? REAL(preadv##suffix)(fd, parts, count, offset) : iol_result(result);               \
    }                                                                                                                  \
    ENTRY(off_t, lseek##suffix, int fd, off_t offset, int whence)                                                      \
    {                                                                                                                  \
        off_t result = iol_fd_seek(fd, offset, whence);                                                                \
        return result == IOL_PASS ? REAL(lseek##suffix)(fd, offset, whence) : iol_result(result);                      \
    }

POSITIONED_FAMILY()
POSITIONED_FAMILY(64)

#ifdef __GLIBC__

static ssize_t read_with_flags(int fd, const struct iovec *parts, int count, off_t offset, int flags)
{
    if (flags == 0 && offset >= IOL_AT_OFFSET)
        return iol_fd_readv(fd, parts, count, offset);
    iol_fd_reading(fd);
    return IOL_PASS;
}

/* A length beyond `room` goes to libc, which ends the program as it should. */
ENTRY(ssize_t, __read_chk, int fd, void *buffer, size_t length, size_t room)
{
    allow_cancellation();
    ssize_t result = length > room ? IOL_PASS : iol_fd_read(fd, buffer, length, IOL_AT_OFFSET);
    return result == IOL_PASS ? REAL(__read_chk)(fd, buffer, length, room) : iol_result(result);
}

#define GLIBC_FAMILY(checked, flagged)                                                                                 \
    ENTRY(ssize_t, checked, int fd, void *buffer, size_t length, off_t offset, size_t room)                            \
    {                                                                                                                  \
        allow_cancellation();                                                                                          \
        ssize_t result = length > room || offset < 0 ? IOL_PASS : iol_fd_read(fd, buffer, length, offset);             \
        return result == IOL_PASS ? REAL(checked)(fd, buffer, length, offset, room) : iol_result(result);              \
    }                                                                                                                  \
    ENTRY(ssize_t, flagged, int fd, const struct iovec *parts, int count, off_t offset, int flags)                     \
    {                                                                                                                  \
        allow_cancellation();                                                                                          \
        ssize_t result = read_with_flags(fd, parts, count, offset, flags);                                             \
        return result == IOL_PASS ? REAL(flagged)(fd, parts, count, offset, flags) : iol_result(result);               \
    }

GLIBC_FAMILY(__pread_chk, preadv2)
GLIBC_FAMILY(__pread64_chk, preadv64v2)

#endif
