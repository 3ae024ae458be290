#include "libiol/cache/give.h"

#include <sys/param.h>

#include "libiol/meter/clock.h"
#include "protocol/remote.h"
#include "protocol/sys.h"

#define BATCHES 32

/* Pipes count against a limit that the user's other programs share, so only this many go unacknowledged. */
#define MOST_UNACKNOWLEDGED 8

/* Whoever sets `busy` has the rest. Nobody waits for that, so it is safe in a signal handler. */
static struct batch {
    atomic_bool busy;
    _Atomic int fd_plus_one; /* 0 while it is empty */
    bool donates;
    uint64_t instance, seq, device, inode, size;
    int64_t ctime_ns;
    size_t bytes;
    uint32_t count;
    struct iol_range ranges[IOL_MOST_RANGES];
} batches[BATCHES];

static _Atomic uint32_t batches_used, unacknowledged;

/* The number may have been given to another file, and the page cache may have come to hold a later version. */
static bool is_same_file(const struct batch *batch, int fd)
{
    struct iol_attributes now;
    return iol_attributes_of(fd, IOL_AS_CACHED, &now) == 0 && now.device == batch->device &&
           now.inode == batch->inode && now.size == batch->size && now.ctime_ns == batch->ctime_ns;
}

static void send_ranges(struct iol_session *session, const struct batch *batch, int pipe)
{
    struct iol_payload payload = {batch->ranges, batch->count * sizeof *batch->ranges, pipe >= 0, {pipe}};
    bool wait = pipe >= 0 && ++unacknowledged % MOST_UNACKNOWLEDGED == 0;
    iol_session_send_with(session, (struct iol_message){.op = IOL_OP_PAGES_READ, .stored.seq = batch->seq}, &payload,
                          wait);
}

static void send_batch(struct batch *batch)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    int fd = batch->fd_plus_one - 1;
    if (session && session->tables.header->instance == batch->instance) {
        int pipe = batch->donates ? IOL_TIMED(IOL_READING, iol_pipe_of_ranges(fd, batch->ranges, batch->count)) : -1;
        if (pipe < 0 || is_same_file(batch, fd))
            send_ranges(session, batch, pipe);
        iol_close(pipe);
    }
    batch->fd_plus_one = 0;
    batch->bytes = batch->count = 0;
}

static struct batch *take_one(int fd_plus_one)
{
    for (struct batch *batch = batches; batch < batches + BATCHES; batch++) {
        if (IOL_LOAD(batch->fd_plus_one) != fd_plus_one || atomic_exchange(&batch->busy, true))
            continue;
        if (batch->fd_plus_one == fd_plus_one)
            return batch;
        batch->busy = false;
    }
    return NULL;
}

/* One that the descriptor has begun, else an empty one, else another's, which is sent. NULL if all are busy. */
static struct batch *take_batch(int fd)
{
    static _Atomic uint32_t next_victim;
    struct batch *batch = take_one(fd + 1);
    if (batch || (batch = take_one(0)))
        return batch;
    batch = &batches[next_victim++ % BATCHES];
    if (atomic_exchange(&batch->busy, true))
        return NULL;
    if (batch->fd_plus_one)
        send_batch(batch);
    return batch;
}

static void begin_batch(struct batch *batch, const struct iol_request *request)
{
    const struct iol_source *source = request->source;
    batch->donates = IOL_LOAD(source->remote.donor_of) && !IOL_LOAD(source->remote.keeps_no_pages);
    batch->instance = request->session->tables.header->instance;
    batch->seq = request->version.seq;
    batch->device = source->device;
    batch->inode = source->inode;
    batch->size = request->version.size;
    batch->ctime_ns = IOL_LOAD(source->ctime_ns);
    batch->fd_plus_one = request->fd + 1;
    IOL_STORE(batches_used, true);
}

/* Returns where the part that fitted ends. */
static uint64_t add_range(struct batch *batch, struct iol_range range)
{
    struct iol_range *last = batch->count ? &batch->ranges[batch->count - 1] : NULL;
    bool joins = last && range.start >= last->start && range.start <= last->end;
    if (joins && range.end <= last->end)
        return range.end;
    range.start = joins ? last->end : range.start;
    range.end = MIN(range.end, range.start + IOL_MOST_GIVEN - batch->bytes);
    batch->bytes += iol_pages_in(range.end - range.start) * IOL_PAGE;
    if (joins)
        last->end = range.end;
    else
        batch->ranges[batch->count++] = range;
    return range.end;
}

void iol_give_pages(const struct iol_request *request, const struct iol_stored *stored, struct iol_range range)
{
    struct batch *batch = take_batch(request->fd);
    if (!batch)
        return;
    if (batch->fd_plus_one && batch->seq != request->version.seq)
        send_batch(batch);
    range = iol_pages_around(range, request->version.size);
    for (struct iol_range run; run = iol_first_run(stored->map, IOL_PAGE_STORED, false, range), run.start < run.end;) {
        if (!batch->fd_plus_one)
            begin_batch(batch, request);
        range.start = add_range(batch, run);
        if (batch->count == IOL_MOST_RANGES || batch->bytes == IOL_MOST_GIVEN || range.start == request->version.size)
            send_batch(batch);
    }
    batch->busy = false;
}

void iol_give_gathered(unsigned first, unsigned last)
{
    for (struct batch *batch = batches; IOL_LOAD(batches_used) && batch < batches + BATCHES; batch++) {
        unsigned fd = IOL_LOAD(batch->fd_plus_one) - 1;
        if (fd == UINT32_MAX || fd < first || fd > last || atomic_exchange(&batch->busy, true))
            continue;
        if (batch->fd_plus_one)
            send_batch(batch);
        batch->busy = false;
    }
}
