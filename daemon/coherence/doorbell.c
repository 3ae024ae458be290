#include "daemon/coherence/doorbell.h"

#include <errno.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/arena/memory.h"
#include "daemon/base/loop.h"
#include "daemon/base/watch.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

/* Linux 6.5. Debian 12's headers and liburing lack it, and call the field that carries the address `resv2`. */
#define SETUP_NO_MMAP (1U << 14)
#define ADDRESS_FIELD_OFFSET 32

#define RING(type, offset) ((type *)((char *)tables.header + IOL_RING_OFFSET + (offset)))
#define ENTRIES_OFFSET (2 * IOL_PAGE)

_Static_assert(IOL_BELL_RUNG == IORING_SQ_TASKRUN, "the flag that clients read");

static int ring = -1, inotify_fd;
static struct io_uring_params layout;
static bool armed;

static void place(void *offsets, const void *address)
{
    memcpy((char *)offsets + ADDRESS_FIELD_OFFSET, &address, sizeof address);
}

static void queue_poll(void)
{
    *RING(struct io_uring_sqe, ENTRIES_OFFSET) =
        (struct io_uring_sqe){.opcode = IORING_OP_POLL_ADD, .fd = inotify_fd, .poll32_events = POLLIN};
    (*RING(_Atomic uint32_t, layout.sq_off.tail))++;
    armed = true;
}

/* Arms the poll if it is not, and runs the ring's deferred work. False if the poll failed. */
static bool run_ring(void)
{
    _Atomic uint32_t *head = RING(_Atomic uint32_t, layout.cq_off.head);
    /* A call that submits fewer entries than it was told to returns before it runs the deferred work. */
    unsigned submitted = !armed;
    if (!armed)
        queue_poll();
    /* A writer may raise the flag after its work has already been run, and then the kernel never lowers it. */
    *tables.bell &= ~IOL_BELL_RUNG;
    long result;
    do
        result = IOL_SYS(io_uring_enter, ring, submitted, 0, IORING_ENTER_GETEVENTS);
    while (result == -EINTR || result == -EAGAIN);
    if (result < 0)
        return false;
    if (*head == *RING(_Atomic uint32_t, layout.cq_off.tail))
        return true;
    armed = false;
    result = RING(struct io_uring_cqe, layout.cq_off.cqes)[*head & (layout.cq_entries - 1)].res;
    (*head)++;
    return result >= 0;
}

/*
 * `busy` covers for the bell while it is down. It is cleared only when the poll is armed and the flag is low: the
 * queue was empty when the poll was armed, and any event since then would have raised the flag.
 */
void doorbell_answer(void)
{
    if (ring < 0) {
        watch_drain();
        return;
    }
    tables.header->busy = 1;
    do {
        watch_drain();
        if (!run_ring())
            fail("the doorbell has stopped working");
    } while (!armed || *tables.bell & IOL_BELL_RUNG);
    tables.header->busy = 0;
}

void doorbell_catch_up(void)
{
    if (ring < 0 || *tables.bell & IOL_BELL_RUNG)
        doorbell_answer();
}

bool doorbell_works(void)
{
    return ring >= 0;
}

static void events_queued(struct reaction *self)
{
    (void)self;
    doorbell_answer();
}

void doorbell_start(void)
{
    static struct reaction on_events = {events_queued};
    inotify_fd = watch_inotify_fd();
    if (inotify_fd < 0 || !loop_watch(inotify_fd, &on_events) || iol_fault("uring") || iol_fault("doorbell"))
        return;
    layout.flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN | IORING_SETUP_TASKRUN_FLAG | SETUP_NO_MMAP;
    place(&layout.cq_off, RING(char, 0));
    place(&layout.sq_off, RING(char, ENTRIES_OFFSET));
    ring = (int)IOL_SYS(io_uring_setup, 1, &layout);
    if (ring < 0)
        return;
    if (!run_ring()) {
        close(ring);
        ring = -1;
        return;
    }
    tables.header->bell_offset = IOL_RING_OFFSET + layout.sq_off.flags;
    tables.bell = RING(_Atomic uint32_t, layout.sq_off.flags);
}
