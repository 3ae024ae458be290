/* The read and seek families. */
#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/meter/calls.h"
#include "libiol/pointer.h"
#include "libiol/threads.h"

/* The kernel refuses a list that cannot be read, and moves no offset. */
static ssize_t read_parts(int fd, const struct iovec *parts, int count, off_t offset)
{
    if (!iol_table_usable() || iol_table_get(fd) == &iol_foreign || (unsigned)count > UIO_MAXIOV ||
        !iol_readable_lately(parts, count * sizeof *parts))
        return IOL_PASS;
    return iol_fd_readv(fd, parts, count, offset);
}

ENTRY(ssize_t, read, int fd, void *buffer, size_t length)
{
    iol_allow_cancellation();
    ssize_t result = iol_fd_read(fd, buffer, length, IOL_AT_OFFSET);
    return result == IOL_PASS ? IOL_METERED(iol_meter_read, REAL(read)(fd, buffer, length), fd, length, IOL_AT_OFFSET)
                              : iol_result(result);
}

ENTRY(ssize_t, readv, int fd, const struct iovec *parts, int count)
{
    iol_allow_cancellation();
    ssize_t result = read_parts(fd, parts, count, IOL_AT_OFFSET);
    return result == IOL_PASS
               ? IOL_METERED(iol_meter_readv, REAL(readv)(fd, parts, count), fd, parts, count, IOL_AT_OFFSET)
               : iol_result(result);
}

#define POSITIONED_FAMILY(suffix)                                                                                      \
    ENTRY(ssize_t, pread##suffix, int fd, void *buffer, size_t length, off_t offset)                                   \
    {                                                                                                                  \
        iol_allow_cancellation();                                                                                      \
        ssize_t result = offset < 0 ? IOL_PASS : iol_fd_read(fd, buffer, length, offset);                              \
        return result == IOL_PASS                                                                                      \
                   ? IOL_METERED(iol_meter_read, REAL(pread##suffix)(fd, buffer, length, offset), fd, length, offset)  \
                   : iol_result(result);                                                                               \
    }                                                                                                                  \
    ENTRY(ssize_t, preadv##suffix, int fd, const struct iovec *parts, int count, off_t offset)                         \
    {                                                                                                                  \
        iol_allow_cancellation();                                                                                      \
        ssize_t result = offset < 0 ? IOL_PASS : read_parts(fd, parts, count, offset);                                 \
        return result == IOL_PASS ? IOL_METERED(iol_meter_readv, REAL(preadv##suffix)(fd, parts, count, offset), fd,   \
                                                parts, count, offset)                                                  \
                                  : iol_result(result);                                                                \
    }                                                                                                                  \
    ENTRY(off_t, lseek##suffix, int fd, off_t offset, int whence)                                                      \
    {                                                                                                                  \
        off_t result = iol_fd_seek(fd, offset, whence);                                                                \
        return result == IOL_PASS ? REAL(lseek##suffix)(fd, offset, whence) : iol_result(result);                      \
    }

POSITIONED_FAMILY()
POSITIONED_FAMILY(64)

static ssize_t read_with_flags(int fd, const struct iovec *parts, int count, off_t offset, int flags)
{
    if (flags == 0 && offset >= IOL_AT_OFFSET)
        return read_parts(fd, parts, count, offset);
    iol_fd_reading(fd, offset == IOL_AT_OFFSET);
    return IOL_PASS;
}

#define FLAGGED_READ(name)                                                                                             \
    ENTRY(ssize_t, name, int fd, const struct iovec *parts, int count, off_t offset, int flags)                        \
    {                                                                                                                  \
        iol_allow_cancellation();                                                                                      \
        ssize_t result = read_with_flags(fd, parts, count, offset, flags);                                             \
        return result == IOL_PASS ? IOL_METERED(iol_meter_readv, REAL(name)(fd, parts, count, offset, flags), fd,      \
                                                parts, count, offset)                                                  \
                                  : iol_result(result);                                                                \
    }

FLAGGED_READ(preadv2)
FLAGGED_READ(preadv64v2)

#ifdef __GLIBC__

/* A length beyond `room` goes to libc, which ends the program as it should. */
ENTRY(ssize_t, __read_chk, int fd, void *buffer, size_t length, size_t room)
{
    iol_allow_cancellation();
    ssize_t result = length > room ? IOL_PASS : iol_fd_read(fd, buffer, length, IOL_AT_OFFSET);
    return result == IOL_PASS
               ? IOL_METERED(iol_meter_read, REAL(__read_chk)(fd, buffer, length, room), fd, length, IOL_AT_OFFSET)
               : iol_result(result);
}

#define CHECKED_READ(name)                                                                                             \
    ENTRY(ssize_t, name, int fd, void *buffer, size_t length, off_t offset, size_t room)                               \
    {                                                                                                                  \
        iol_allow_cancellation();                                                                                      \
        ssize_t result = length > room || offset < 0 ? IOL_PASS : iol_fd_read(fd, buffer, length, offset);             \
        return result == IOL_PASS                                                                                      \
                   ? IOL_METERED(iol_meter_read, REAL(name)(fd, buffer, length, offset, room), fd, length, offset)     \
                   : iol_result(result);                                                                               \
    }

CHECKED_READ(__pread_chk)
CHECKED_READ(__pread64_chk)

#endif
