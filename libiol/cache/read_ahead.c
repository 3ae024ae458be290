#include "libiol/cache/read_ahead.h"

#include <fcntl.h>
#include <sys/param.h>

#include "protocol/sys.h"

/* A run is read ahead of by a share of its length, which bounds what a wrong guess takes from the link. */
#define AHEAD_SHARE 4
#define SHORTEST_RUN (1 << 20)
#define MOST_AHEAD (4 << 20)

/* So many small reads elsewhere, one after another, do not end a run. */
#define MOST_DETOURS 4

/* From this length on, the daemon does it. */
#define LONG_RUN (16 << 20)
#define MOST_EXPECTED (32 << 20)

/* Whether this process read the last file that it began in one run to the end, and so probably will the next. */
static atomic_bool finishes_files;

static void advise_missing(const struct iol_request *request, const struct iol_stored *stored, struct iol_range range)
{
    while (range.start < range.end) {
        struct iol_range run = iol_first_run(stored->map, IOL_PAGE_STORED, false, range);
        range.start = MIN(run.end, (run.start / IOL_ADVICE_BYTES + 1) * IOL_ADVICE_BYTES);
        if (run.start < run.end)
            IOL_SYS(fadvise64, request->fd, run.start, range.start - run.start, POSIX_FADV_WILLNEED);
    }
}

/* How far the request's run of reads has earned that the mount be asked. */
static uint64_t earned_end(const struct iol_request *request, uint64_t now_end, uint64_t most)
{
    struct iol_remote *remote = &request->source->remote;
    uint64_t start = IOL_LOAD(remote->run_start), length = now_end - start;
    uint64_t ahead = length < SHORTEST_RUN ? 0 : length / AHEAD_SHARE;
    if (start == 0 && IOL_LOAD(remote->expects_whole))
        ahead = MAX(ahead, MOST_AHEAD);
    if (IOL_LOAD(request->source->order) == POSIX_FADV_RANDOM)
        ahead = 0;
    /* Whole pieces of advice make whole requests. */
    uint64_t guessed = (now_end + MIN(ahead, most)) / IOL_ADVICE_BYTES * IOL_ADVICE_BYTES;
    uint64_t asked = MIN(request->offset + request->length, now_end + most);
    return MIN(MAX(guessed, asked), request->version.size);
}

/* False for a detour, as to an index between two stretches of data, which leaves the run as it is. */
static bool follow_run(const struct iol_request *request, uint64_t now_end)
{
    struct iol_remote *remote = &request->source->remote;
    uint64_t last_end = IOL_LOAD(remote->miss_end);
    /* Readers skip headers and padding, and threads take their turns out of order. */
    bool goes_on = request->offset + IOL_ADVICE_BYTES >= last_end && request->offset <= last_end + IOL_BLOCK;
    if (!goes_on && request->length < IOL_BLOCK && last_end >= IOL_LOAD(remote->run_start) + SHORTEST_RUN &&
        ++remote->detours <= MOST_DETOURS)
        return false;
    IOL_STORE(remote->detours, 0);
    if (!goes_on || request->offset < IOL_LOAD(remote->run_start)) {
        IOL_STORE(remote->run_start, request->offset);
        IOL_STORE(remote->advised_end, 0);
    }
    if (request->offset == 0 && last_end == 0)
        IOL_STORE(remote->expects_whole, atomic_exchange(&finishes_files, false));
    if (IOL_LOAD(remote->run_start) == 0 && now_end == request->version.size)
        IOL_STORE(finishes_files, true);
    IOL_STORE(remote->miss_end, now_end);
    return true;
}

static bool is_long_run(const struct iol_remote *remote)
{
    return IOL_LOAD(remote->miss_end) >= IOL_LOAD(remote->run_start) + LONG_RUN;
}

/* FUSE takes advice for a dozen requests at a time, so only the daemon can keep the link busy while a reader computes.
 */
static void have_daemon_read_ahead(const struct iol_request *request, const struct iol_stored *stored, uint64_t now_end)
{
    struct iol_remote *remote = &request->source->remote;
    struct iol_range range = {MAX(IOL_LOAD(remote->advised_end), now_end), earned_end(request, now_end, MOST_EXPECTED)};
    if (range.end < MIN(range.start + IOL_MOST_GIVEN, request->version.size))
        return;
    IOL_STORE(remote->advised_end, range.end);
    if (!iol_range_is(stored->map, IOL_PAGE_STORED, range))
        iol_session_send(request->session, iol_stored_message(IOL_OP_PAGES_EXPECTED, request, range), -1, false);
}

static void advise_mount(const struct iol_request *request, const struct iol_stored *stored, uint64_t now_end)
{
    struct iol_remote *remote = &request->source->remote;
    struct iol_range advice = {MAX(IOL_LOAD(remote->advised_end), request->offset),
                               earned_end(request, now_end, MOST_AHEAD)};
    if (advice.end >= advice.start + IOL_ADVICE_BYTES ||
        (advice.end == request->version.size && IOL_LOAD(remote->advised_end))) {
        IOL_STORE(remote->advised_end, advice.end);
        advise_missing(request, stored, advice);
    }
}

/* The mount's own read-ahead has one or two requests on their way. This keeps the link busy. */
static void read_ahead(const struct iol_request *request, const struct iol_stored *stored, uint64_t now_end)
{
    const struct iol_remote *remote = &request->source->remote;
    if (!follow_run(request, now_end) || IOL_LOAD(remote->keeps_no_pages))
        return;
    if (is_long_run(remote) && !stored->map->full)
        have_daemon_read_ahead(request, stored, now_end);
    else
        advise_mount(request, stored, now_end);
}

size_t iol_read_ahead_of_miss(const struct iol_request *request, const struct iol_stored *stored)
{
    struct iol_range range = {request->offset,
                              MIN(request->offset + MIN(request->length, IOL_MOST_GIVEN), request->version.size)};
    uint64_t now_end = iol_run_end(stored->map, IOL_PAGE_STORED, false, range);
    if (now_end == range.start)
        now_end = range.end;
    read_ahead(request, stored, now_end);
    return now_end - range.start;
}

void iol_read_ahead_of_hit(const struct iol_request *request, const struct iol_stored *stored, size_t length)
{
    if (is_long_run(&request->source->remote))
        read_ahead(request, stored, request->offset + length);
}
