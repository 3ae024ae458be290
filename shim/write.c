/* Calls that change a file's bytes, and those that move bytes between descriptors inside the kernel. */
#include "shim/write.h"

#include <fcntl.h>
#include <stdarg.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/mapped.h"
#include "libiol/fd/sending.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/dispatch.h"
#include "libiol/writeback/descriptor.h"
#include "protocol/sys.h"

static ssize_t wrote(int fd, ssize_t result)
{
    iol_fd_wrote(fd, result);
    if (result > 0 && iol_writeback_on())
        iol_writeback_writing(fd, result);
    return result;
}

static int changed(int result)
{
    iol_source_suspect_all();
    return result;
}

/* fallocate returns -1 for a failure, and posix_fallocate the error. */
static int allocated(int fd, int result)
{
    iol_mark_failed_change(fd, result < 0 ? errno : result);
    return changed(result);
}

typedef ssize_t real_sendfile(int to, int from, off_t *offset, size_t length);

static ssize_t send_file(real_sendfile *real, int to, int from, off_t *offset, size_t length)
{
    struct iol_sending sending;
    iol_fd_reading(from, !offset);
    iol_fd_changing(to);
    iol_sending_begin(&sending, from, offset, length);
    ssize_t result = IOL_METERED(iol_meter_copy, real(to, sending.fd, sending.offset, length), from, to, length);
    return wrote(to, iol_sending_end(&sending, result));
}

#define WROTE(call) wrote(fd, IOL_METERED(iol_meter_write, call, fd))

/* A tail call where it can be: with page-table isolation, each return after a system call is mispredicted. */
#define WRITE(served, real)                                                                                            \
    ssize_t result = served;                                                                                           \
    if (result != IOL_PASS)                                                                                            \
        return iol_result(result);                                                                                     \
    return iol_fd_awaits_result() ? WROTE(real) : real

ENTRY(ssize_t, write, int fd, const void *buffer, size_t length)
{
    WRITE(iol_fd_write(fd, buffer, length, IOL_AT_OFFSET), REAL(write)(fd, buffer, length));
}

ENTRY(ssize_t, writev, int fd, const struct iovec *parts, int count)
{
    iol_fd_changing(fd);
    return WROTE(REAL(writev)(fd, parts, count));
}

#define WRITE_FAMILY(suffix)                                                                                           \
    ENTRY(ssize_t, pwrite##suffix, int fd, const void *buffer, size_t length, off_t offset)                            \
    {                                                                                                                  \
        WRITE(offset < 0 ? IOL_PASS : iol_fd_write(fd, buffer, length, offset),                                        \
              REAL(pwrite##suffix)(fd, buffer, length, offset));                                                       \
    }                                                                                                                  \
    ENTRY(ssize_t, pwritev##suffix, int fd, const struct iovec *parts, int count, off_t offset)                        \
    {                                                                                                                  \
        iol_write_behind_await_fd(fd);                                                                                 \
        return WROTE(REAL(pwritev##suffix)(fd, parts, count, offset));                                                 \
    }                                                                                                                  \
    ENTRY(ssize_t, sendfile##suffix, int to, int from, off_t *offset, size_t length)                                   \
    {                                                                                                                  \
        return send_file(REAL(sendfile##suffix), to, from, offset, length);                                            \
    }                                                                                                                  \
    ENTRY(int, ftruncate##suffix, int fd, off_t length)                                                                \
    {                                                                                                                  \
        iol_write_behind_await_fd(fd);                                                                                 \
        return changed(IOL_METERED(iol_meter_call, REAL(ftruncate##suffix)(fd, length), IOL_NAMING, fd, NULL));        \
    }                                                                                                                  \
    ENTRY(int, fallocate##suffix, int fd, int mode, off_t offset, off_t length)                                        \
    {                                                                                                                  \
        iol_write_behind_await_fd(fd);                                                                                 \
        return allocated(fd, REAL(fallocate##suffix)(fd, mode, offset, length));                                       \
    }                                                                                                                  \
    ENTRY(int, posix_fallocate##suffix, int fd, off_t offset, off_t length)                                            \
    {                                                                                                                  \
        iol_write_behind_await_fd(fd);                                                                                 \
        return allocated(fd, REAL(posix_fallocate##suffix)(fd, offset, length));                                       \
    }

WRITE_FAMILY()
WRITE_FAMILY(64)

static dev_t device_as_shown(int fd)
{
    struct stat status = {0};
    struct iol_call call = {IOL_ON_FD(STAT, fd), .buffer = &status};
    int saved_errno = errno;
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, iol_result(iol_fstat(fd, &status)));
    errno = saved_errno;
    return status.st_dev;
}

/*
 * A stand-in or a staged file can put two files on one local filesystem that the program knows on two. The call must
 * still fail. Unlike write, it does not move a shared offset in one step, so `cat a & cat b` would lose output.
 */
long shim_copying_refusal(int from, int to)
{
    const struct iol_original *original;
    struct stat source, target;
    if ((iol_stand_in_role(from, &original) != IOL_ROLE_COPY && !iol_writeback_on()) || iol_fstat(from, &source) ||
        iol_fstat(to, &target) || source.st_dev != target.st_dev || device_as_shown(from) == device_as_shown(to))
        return 0;
    /* The kernel's other objections come first. */
    return IOL_SYS(copy_file_range, from, NULL, to, NULL, 0, 0) ?: -EXDEV;
}

/* The kernel does this only within a filesystem, and there the server may do it itself. */
ENTRY(ssize_t, copy_file_range, int from, off_t *from_offset, int to, off_t *to_offset, size_t length, unsigned flags)
{
    iol_stand_in_copying(from, to);
    iol_fd_reading(from, !from_offset);
    iol_fd_changing(to);
    long refusal = shim_copying_refusal(from, to);
    if (refusal)
        return iol_result(refusal);
    return wrote(to, IOL_METERED(iol_meter_copy, REAL(copy_file_range)(from, from_offset, to, to_offset, length, flags),
                                 from, to, length));
}

ENTRY(ssize_t, splice, int from, off_t *from_offset, int to, off_t *to_offset, size_t length, unsigned flags)
{
    struct iol_sending sending;
    iol_fd_reading(from, !from_offset);
    iol_fd_changing(to);
    iol_sending_begin(&sending, from, from_offset, length);
    ssize_t result = IOL_METERED(iol_meter_copy, REAL(splice)(sending.fd, sending.offset, to, to_offset, length, flags),
                                 from, to, length);
    return wrote(to, iol_sending_end(&sending, result));
}

/* libc writes these through a stream of its own making. */
ENTRY(int, vdprintf, int fd, const char *format, va_list arguments)
{
    iol_fd_share(fd);
    iol_fd_changing(fd);
    return changed(REAL(vdprintf)(fd, format, arguments));
}

ENTRY(int, dprintf, int fd, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int result = iol_entry_vdprintf(fd, format, arguments);
    va_end(arguments);
    return result;
}

#define FLAGGED_WRITE(name)                                                                                            \
    ENTRY(ssize_t, name, int fd, const struct iovec *parts, int count, off_t offset, int flags)                        \
    {                                                                                                                  \
        iol_fd_changing(fd);                                                                                           \
        return WROTE(REAL(name)(fd, parts, count, offset, flags));                                                     \
    }

FLAGGED_WRITE(pwritev2)
FLAGGED_WRITE(pwritev64v2)

#ifdef __GLIBC__

ENTRY(int, __vdprintf_chk, int fd, int level, const char *format, va_list arguments)
{
    iol_fd_share(fd);
    iol_fd_changing(fd);
    return changed(REAL(__vdprintf_chk)(fd, level, format, arguments));
}

ENTRY(int, __dprintf_chk, int fd, int level, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int result = iol_entry___vdprintf_chk(fd, level, format, arguments);
    va_end(arguments);
    return result;
}

#endif
