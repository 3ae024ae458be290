#include "daemon/base/reader.h"

#include <errno.h>
#include <liburing.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/limits.h"
#include "daemon/base/loop.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

#define THREADS 4
#define RETRY_MS 1
#define LIMIT_WORKERS 19 /* IORING_REGISTER_IOWQ_MAX_WORKERS, of Linux 5.15 */

static struct io_uring ring;
static bool has_ring;
static int orders[2], results[2];

static void submit_queued(void);
static struct timer resubmission = {.fire = submit_queued};

static void submit_queued(void)
{
    io_uring_submit(&ring);
    if (io_uring_sq_ready(&ring))
        loop_after(&resubmission, RETRY_MS);
}

/* Only those that are ready now, so that a chain of reads which finish at once cannot hold up the loop. */
static void reap_ring(struct reaction *self)
{
    (void)self;
    struct io_uring_cqe *completion;
    for (unsigned left = io_uring_cq_ready(&ring); left && io_uring_peek_cqe(&ring, &completion) == 0; left--) {
        struct reading *reading = io_uring_cqe_get_data(completion);
        reading->result = completion->res;
        io_uring_cqe_seen(&ring, completion);
        reading->done(reading);
    }
}

static void *read_in_thread(void *unused)
{
    void *order;
    while (read(orders[0], &order, sizeof order) == sizeof order) {
        struct reading *reading = order;
        ssize_t result = preadv(reading->fd, reading->parts, reading->count, (off_t)reading->offset);
        reading->result = result < 0 ? -errno : result;
        if (write(results[1], &order, sizeof order) != sizeof order)
            break;
    }
    return unused;
}

static void reap_threads(struct reaction *self)
{
    (void)self;
    void *done[READER_DEPTH];
    ssize_t bytes = read(results[0], done, sizeof done);
    for (ssize_t i = 0; i < bytes / (ssize_t)sizeof *done; i++)
        ((struct reading *)done[i])->done(done[i]);
}

void reader_start(void)
{
    static struct reaction on_ring = {reap_ring}, on_threads = {reap_threads};
    unsigned threads = MIN(THREADS, limits_threads() / 2);
    has_ring = !iol_fault("uring") && io_uring_queue_init(READER_DEPTH, &ring, 0) == 0;
    /* The ring's workers count towards `ulimit -u` too. */
    if (has_ring && limits_threads() < READER_DEPTH)
        IOL_SYS(io_uring_register, ring.ring_fd, LIMIT_WORKERS, ((unsigned[]){threads, threads}), 2);
    if (has_ring && loop_watch(ring.ring_fd, &on_ring))
        return;
    has_ring = false;
    bool started = pipe2(orders, O_CLOEXEC) == 0 && pipe2(results, O_CLOEXEC) == 0 &&
                   fcntl(results[0], F_SETFL, O_NONBLOCK) == 0 && loop_watch(results[0], &on_threads);
    for (unsigned i = 0; started && i < threads; i++)
        started = loop_spawn(read_in_thread);
    if (!started)
        fail("cannot start a thread: %s", strerror(errno));
}

bool reader_uses_uring(void)
{
    return has_ring;
}

void reader_submit(struct reading *reading)
{
    void *order = reading;
    if (has_ring) {
        struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
        io_uring_prep_readv(entry, reading->fd, reading->parts, reading->count, reading->offset);
        io_uring_sqe_set_data(entry, order);
        submit_queued();
    } else if (write(orders[1], &order, sizeof order) != sizeof order) {
        fail("cannot reach the reading threads: %s", strerror(errno));
    }
}
