#include "shim/async.h"

#include <aio.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/write_behind.h"
#include "libiol/pointer.h"
#include "libiol/writeback/descriptor.h"
#include "shim/sandbox.h"

/* The first fields of the kernel's io_uring_params and iocb, which musl's headers lack. */
struct ring_parameters {
    uint32_t sizes[2], flags;
};

struct kernel_request {
    uint64_t data, key_and_flags;
    uint16_t operation, priority;
    uint32_t fd;
};

#define RING_POLLED_BY_KERNEL 2
#define REQUEST_WRITE 1
#define REQUEST_WRITE_PARTS 8

/* A ring may read or write at any descriptor's offset, so from now on the kernel keeps them all. */
void shim_expect_ring(void)
{
    iol_write_behind_stop();
    iol_fd_share_always();
}

/* A ring that the kernel polls is how libuv opens and closes files, which would leave the table describing others. */
void shim_before_ring(const void *parameters)
{
    shim_expect_ring();
    if (iol_interposing() && iol_readable(NULL, parameters, sizeof(struct ring_parameters)) &&
        ((const struct ring_parameters *)parameters)->flags & RING_POLLED_BY_KERNEL)
        shim_turn_off();
}

/* liburing makes its system calls itself, so its presence is all that can be seen of it. */
extern IOL_EXPORT __attribute__((weak)) int io_uring_submit(void *ring);

__attribute__((constructor(102))) static void look_for_liburing(void)
{
    if (io_uring_submit) {
        shim_expect_ring();
        iol_writeback_give_up();
    }
}

/* A write by kernel AIO raises no inotify event. */
void shim_before_submitting(long count, const void *requests)
{
    const struct kernel_request *const *list = requests;
    struct iol_checked_pages checked = {0};
    iol_write_behind_flush_all();
    for (long i = 0; i < count; i++) {
        if (!iol_readable(&checked, list + i, sizeof(void *)) || !iol_readable(&checked, list[i], sizeof **list))
            return;
        iol_write_behind_await_fd((int)list[i]->fd);
        if (list[i]->operation == REQUEST_WRITE || list[i]->operation == REQUEST_WRITE_PARTS)
            iol_fd_exclude((int)list[i]->fd);
    }
}

/* libc's own threads make the calls of POSIX AIO. musl's use the offset of a descriptor that cannot seek, or appends.
 */
static void before_request(const struct aiocb *request)
{
    if (!request)
        return;
    if (iol_writeback_on())
        iol_writeback_leave_file(request->aio_fildes);
    iol_fd_share(request->aio_fildes);
    iol_fd_changing(request->aio_fildes);
}

#define POSIX_AIO(name, arguments, ...)                                                                                \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        before_request(request);                                                                                       \
        return REAL(name) arguments;                                                                                   \
    }

#define POSIX_AIO_FAMILY(suffix)                                                                                       \
    POSIX_AIO(aio_read##suffix, (request), struct aiocb *request)                                                      \
    POSIX_AIO(aio_write##suffix, (request), struct aiocb *request)                                                     \
    POSIX_AIO(aio_fsync##suffix, (operation, request), int operation, struct aiocb *request)                           \
    ENTRY(int, lio_listio##suffix, int mode, struct aiocb *const *requests, int count, struct sigevent *event)         \
    {                                                                                                                  \
        for (int i = 0; i < count; i++)                                                                                \
            before_request(requests[i]);                                                                               \
        return REAL(lio_listio##suffix)(mode, requests, count, event);                                                 \
    }

POSIX_AIO_FAMILY()

/* musl's headers may define these as the plain names. */
#undef aio_read64
#undef aio_write64
#undef aio_fsync64
POSIX_AIO_FAMILY(64)
