#include "daemon/coherence/doorbell.h"

#include <errno.h>
#include <liburing.h>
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
#define ENTRIES_OFFSET (2 * IOL_PAGE_ALIGNMENT)

_Static_assert(IOL_BELL_RUNG == IORING_SQ_TASKRUN, "the flag that clients read");

/* The ring's queue of completions has room for this many. */
#define MOST_QUEUES 2

/* An inotify descriptor, whose poll is on the ring while it is armed. */
static struct queue {
    int fd;
    void (*drain)(void);
    bool armed;
} queues[MOST_QUEUES];
static unsigned queue_count;

static int ring = -1;
static struct io_uring_params layout;

static void place(void *offsets, const void *address)
{
    memcpy((char *)offsets + ADDRESS_FIELD_OFFSET, &address, sizeof address);
}

static void queue_poll(struct queue *queue)
{
    *RING(struct io_uring_sqe, ENTRIES_OFFSET) = (struct io_uring_sqe){
        .opcode = IORING_OP_POLL_ADD, .fd = queue->fd, .poll32_events = POLLIN, .user_data = queue - queues};
    (*RING(_Atomic uint32_t, layout.sq_off.tail))++;
    queue->armed = true;
}

/* Arms the queue's poll if it is not, and runs the ring's deferred work. False if a poll failed. */
static bool run_ring(struct queue *queue)
{
    _Atomic uint32_t *head = RING(_Atomic uint32_t, layout.cq_off.head);
    /* A call that submits fewer entries than it was told to returns before it runs the deferred work. */
    unsigned submitted = !queue->armed;
    if (!queue->armed)
        queue_poll(queue);
    /* A writer may raise the flag after its work has already been run, and then the kernel never lowers it. */
    *tables.bell &= ~IOL_BELL_RUNG;
    long result;
    do
        result = IOL_SYS(io_uring_enter, ring, submitted, 0, IORING_ENTER_GETEVENTS);
    while (result == -EINTR || result == -EAGAIN);
    for (; result >= 0 && *head != *RING(_Atomic uint32_t, layout.cq_off.tail); (*head)++) {
        const struct io_uring_cqe *completion =
            &RING(struct io_uring_cqe, layout.cq_off.cqes)[*head & (layout.cq_entries - 1)];
        queues[completion->user_data].armed = false;
        result = completion->res;
    }
    return result >= 0;
}

static bool is_set(void)
{
    for (unsigned i = 0; i < queue_count; i++)
        if (!queues[i].armed)
            return false;
    return !(*tables.bell & IOL_BELL_RUNG);
}

/*
 * `busy` covers for the bell while it is down. It is cleared only when every poll is armed and the flag is low: each
 * queue was empty when its poll was armed, and any event since then would have raised the flag. Without a bell, it
 * covers for the events that have left a queue and are not yet applied, since clients then poll the queue themselves.
 */
void doorbell_answer(void)
{
    tables.header->busy = 1;
    do {
        for (struct queue *queue = queues; queue < queues + queue_count; queue++) {
            queue->drain();
            if (ring >= 0 && !run_ring(queue))
                fail("the doorbell has stopped working");
        }
    } while (ring >= 0 && !is_set());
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

bool doorbell_add(int inotify, void (*drain)(void))
{
    static struct reaction on_events = {events_queued};
    if (inotify < 0 || queue_count == MOST_QUEUES || !loop_watch(inotify, &on_events))
        return false;
    queues[queue_count++] = (struct queue){.fd = inotify, .drain = drain};
    doorbell_answer();
    return true;
}

void doorbell_start(void)
{
    if (!doorbell_add(watch_inotify_fd(), watch_drain) || iol_fault("uring") || iol_fault("doorbell"))
        return;
    layout.flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN | IORING_SETUP_TASKRUN_FLAG | SETUP_NO_MMAP;
    place(&layout.cq_off, RING(char, 0));
    place(&layout.sq_off, RING(char, ENTRIES_OFFSET));
    ring = (int)IOL_SYS(io_uring_setup, 1, &layout);
    if (ring < 0)
        return;
    if (!run_ring(queues)) {
        close(ring);
        ring = -1;
        return;
    }
    tables.header->bell_offset = IOL_RING_OFFSET + layout.sq_off.flags;
    tables.bell = RING(_Atomic uint32_t, layout.sq_off.flags);
}
