/*
 * Giving the daemon the blocks of a remote file that the program has read, so that one transfer serves both. All the
 * state here is hints: whichever blocks it names, the bytes come from the file.
 */
#include <fcntl.h>
#include <sys/resource.h>

#include "libiol/cache/remote.h"
#include "protocol/remote.h"
#include "protocol/sys.h"

/* The kernel reads this much at the first touch of a file's start. */
#define FIRST_READ_AHEAD (16 << 10)

/* Pipes count against a limit that the user's other programs share, so only this many blocks go unacknowledged. */
#define MOST_UNACKNOWLEDGED 128

/* A block is fetched whole at this many scattered reads of it, from where that saves more requests than it costs. */
#define TOUCHES_FOR_A_BLOCK 4
#define TOUCH_SLOTS 8192
#define TOUCH_BITS 3

/* A file of up to this many blocks goes in one message. Of a larger one, the start may be all that is read. */
#define ONE_BATCH 4

#define MOST_WAITS 3

static _Atomic uint32_t unacknowledged, waits_in_a_row;
static _Atomic uint64_t device_without_pages;

bool iol_remote_keeps_pages(uint64_t device)
{
    return IOL_LOAD(device_without_pages) != device;
}

static long times_blocked(void)
{
    struct rusage usage = {0};
    IOL_SYS(getrusage, RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

/* Returns how many blocks went, or 0. */
static uint32_t send_blocks(const struct iol_request *request, uint32_t first, uint32_t count)
{
    int pipe = iol_remote_pipe(request->fd, request->version.size, first, &count);
    if (pipe < 0)
        return 0;
    bool wait = atomic_fetch_add(&unacknowledged, count) + count >= MOST_UNACKNOWLEDGED;
    struct iol_message message = {.op = IOL_OP_DONATE,
                                  .fetch = {.seq = request->version.seq, .first = first, .count = count}};
    bool sent =
        iol_session_send_with(request->session, message, &(struct iol_payload){.fd_count = 1, .fds = {pipe}}, wait);
    if (sent && wait)
        unacknowledged = 0;
    iol_close(pipe);
    return sent ? count : 0;
}

/* Some mounts keep no pages, and a splice there is a second transfer. Reading a byte again shows it, by waiting. */
bool iol_remote_pages_are_kept(const struct iol_request *request, uint64_t offset)
{
    char byte;
    long before = times_blocked();
    IOL_SYS(pread64, request->fd, &byte, 1, offset);
    if (times_blocked() == before)
        waits_in_a_row = 0;
    else if (++waits_in_a_row >= MOST_WAITS)
        device_without_pages = request->source->device;
    return waits_in_a_row == 0;
}

/* Donates the whole blocks of the present run of reads, if there are at least `least`. */
static void donate_run(const struct iol_request *request, uint32_t least)
{
    struct iol_remote *remote = &request->source->remote;
    uint64_t run_end = IOL_LOAD(remote->run_end);
    bool at_end = run_end >= request->version.size;
    uint32_t first = IOL_LOAD(remote->run_block),
             end = at_end ? iol_blocks_in(request->version.size) : run_end / IOL_BLOCK;
    if (first >= end || (end - first < least && !at_end))
        return;
    IOL_STORE(remote->run_block, end);
    /* The batches grow, so that a short run is not lost and a long one costs few messages. */
    IOL_STORE(remote->batch, least < IOL_MOST_DONATED ? 2 * least : least);
    if (request->source->filesystem == IOL_FS_NETWORK && !iol_remote_pages_are_kept(request, (end - 1) * IOL_BLOCK))
        return;
    for (uint32_t sent = 1; first < end && sent; first += sent)
        sent = send_blocks(request, first, end - first);
}

static bool touched_often(const struct iol_request *request, uint32_t block)
{
    static _Atomic uint16_t touches[TOUCH_SLOTS]; /* a count, under more bits of the block's hash */
    uint32_t hash = iol_block_hash(request->version.data_version, block);
    _Atomic uint16_t *slot = &touches[hash % TOUCH_SLOTS];
    uint16_t owner = (uint16_t)(hash / TOUCH_SLOTS << TOUCH_BITS), entry = IOL_LOAD(*slot);
    unsigned count = (entry ^ owner) < 1U << TOUCH_BITS ? (entry ^ owner) + 1 : 1;
    IOL_STORE(*slot, owner | count % TOUCHES_FOR_A_BLOCK);
    return count == TOUCHES_FOR_A_BLOCK;
}

/* The kernel fetches the rest of a much-used block while the program goes on. It is donated at the next miss. */
static void begin_run(const struct iol_request *request)
{
    struct iol_remote *remote = &request->source->remote;
    uint32_t block = request->offset / IOL_BLOCK;
    donate_run(request, 1);
    IOL_STORE(remote->run_block, iol_blocks_in(request->offset));
    IOL_STORE(remote->batch, 1);
    if (request->length < IOL_BLOCK && request->source->filesystem != IOL_FS_NETWORK && touched_often(request, block)) {
        IOL_SYS(fadvise64, request->fd, block * IOL_BLOCK, IOL_BLOCK, POSIX_FADV_WILLNEED);
        IOL_STORE(remote->widened, block + 1);
    }
}

static void refer_to_misses(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    uint32_t block = request->offset / IOL_BLOCK, end = iol_blocks_in(request->offset + request->length);
    block += IOL_LOAD(source->last_block) == block + 1;
    IOL_STORE(source->last_block, end);
    for (; block < end; block++)
        iol_session_refer(request->session, IOL_REFERENCE_MISS, request->version.seq, block);
}

void iol_source_donate(struct iol_source *source, int fd, uint64_t offset, ssize_t result)
{
    if (result <= 0 || !iol_filesystem_is_remote(IOL_LOAD(source->filesystem)))
        return;
    size_t length = result;
    struct iol_remote *remote = &source->remote;
    struct iol_request request = {.source = source, .fd = fd, .offset = offset, .length = length};
    if (iol_remote_bind(&request, true) != IOL_SERVED || offset + length > request.version.size)
        return;
    refer_to_misses(&request);
    if (!IOL_LOAD(remote->donor_of))
        return;
    uint32_t widened = atomic_exchange(&remote->widened, 0);
    if (widened)
        send_blocks(&request, widened - 1, 1);
    if (offset != IOL_LOAD(remote->run_end))
        begin_run(&request);
    bool whole = offset == 0 && request.version.size <= FIRST_READ_AHEAD;
    IOL_STORE(remote->run_end, whole ? request.version.size : offset + length);
    uint32_t first_batch = iol_blocks_in(request.version.size) <= ONE_BATCH ? ONE_BATCH : 1;
    donate_run(&request, IOL_LOAD(remote->batch) ? IOL_LOAD(remote->batch) : first_batch);
}
