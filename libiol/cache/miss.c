/* A block that the cache lacks: from the kernel if the page cache has it, else from the device by way of the daemon. */
#include "libiol/cache/miss.h"

#include <fcntl.h>

#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define FIRST_AHEAD 4
#define RESIDENCY_SHIFT 22
#define RESIDENCY_LIFE_MS 1000
#define REOFFER_MS 20

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint32_t first_block(const struct iol_request *request)
{
    return request->offset >> IOL_BLOCK_SHIFT;
}

static uint32_t end_block(const struct iol_request *request)
{
    return iol_blocks_in(least(request->offset + request->length, IOL_LOAD(request->source->size)));
}

static bool within_read_ahead(const struct iol_source *source, uint32_t block)
{
    uint32_t end = IOL_LOAD(source->ahead_end);
    return block < end && end - block <= 2 * IOL_LOAD(source->ahead_blocks);
}

/* Asks the kernel once for each few megabytes, so that a stream of small reads does not double its system calls. */
bool iol_in_page_cache(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    uint32_t now = iol_now_ms();
    if (iol_time_reached(now, IOL_LOAD(source->residency_expires_ms))) {
        IOL_STORE(source->residency_expires_ms, now + RESIDENCY_LIFE_MS);
        for (int i = 0; i < IOL_RESIDENCY_WORDS; i++)
            IOL_STORE(source->resident[i], 0);
    }
    uint64_t part = request->offset >> RESIDENCY_SHIFT, bit = 1ULL << part % 64, size = IOL_LOAD(source->size);
    _Atomic uint64_t *word = &source->resident[part / 64 % IOL_RESIDENCY_WORDS];
    if (IOL_LOAD(*word) & bit || request->offset >= size)
        return true;

    uint64_t start = part << RESIDENCY_SHIFT, block_end = least((first_block(request) + 1ULL) * IOL_BLOCK, size);
    enum iol_residency found =
        iol_residency(request->fd, start, least(1 << RESIDENCY_SHIFT, size - start), block_end - 1);
    if (found == IOL_RESIDENT_ALL)
        *word |= bit;
    if (found == IOL_RESIDENT_SOME)
        found = iol_residency(request->fd, request->offset, block_end - request->offset, block_end - 1);
    return found == IOL_RESIDENT_ALL;
}

/* How many blocks to read after `end`, for a miss that began at `first`. */
static uint32_t plan_read_ahead(const struct iol_request *request, uint32_t first, uint32_t end)
{
    struct iol_source *source = request->source;
    if (within_read_ahead(source, first))
        return 0;
    int order = IOL_LOAD(source->order);
    bool sequential = order == POSIX_FADV_NORMAL ? IOL_LOAD(source->last_block) == first || end - first >= FIRST_AHEAD
                                                 : order == POSIX_FADV_SEQUENTIAL;
    uint32_t ahead =
        sequential ? least(FIRST_AHEAD * (end - first), IOL_LOAD(request->session->tables.header->window_blocks)) : 0;
    IOL_STORE(source->ahead_blocks, ahead);
    IOL_STORE(source->ahead_end, ahead ? end + ahead : 0);
    IOL_STORE(source->ahead_mark, ahead ? end : 0);
    return ahead;
}

bool iol_fetch(struct iol_request *request, uint64_t seq, bool with_descriptor)
{
    uint32_t most = least(IOL_MOST_DEMANDED, IOL_LOAD(request->session->tables.header->window_blocks));
    uint32_t first = first_block(request), end = least(end_block(request), first + most);
    struct iol_message datagram = {.op = IOL_OP_FETCH};
    datagram.fetch.seq = seq;
    datagram.fetch.first = first;
    datagram.fetch.count = end - first;
    datagram.fetch.ahead = plan_read_ahead(request, first, end);
    request->waited = true;
    return iol_session_send(request->session, datagram, with_descriptor ? request->fd : -1, true);
}

/* On entering the last window that was asked for, asks for the next and larger one. */
void iol_read_ahead(struct iol_session *session, struct iol_source *source, const struct iol_version *version,
                    uint32_t block)
{
    uint32_t first = IOL_LOAD(source->ahead_end), blocks = iol_blocks_in(version->size);
    uint32_t count = least(2 * IOL_LOAD(source->ahead_blocks), IOL_LOAD(session->tables.header->window_blocks));
    bool goes_on = within_read_ahead(source, block) && first < blocks && count &&
                   !(iol_has_block(&session->tables, version->data_version, first) &&
                     iol_has_block(&session->tables, version->data_version, least(first + count, blocks) - 1));
    IOL_STORE(source->ahead_mark, goes_on ? first : 0);
    if (!goes_on)
        return;
    IOL_STORE(source->ahead_blocks, count);
    IOL_STORE(source->ahead_end, first + count);
    struct iol_message datagram = {.op = IOL_OP_FETCH, .fetch = {.seq = version->seq, .first = first, .ahead = count}};
    iol_session_send(session, datagram, -1, false);
}

static bool daemon_has_descriptor(const struct iol_request *request)
{
    return IOL_LOAD(request->session->tables.files[iol_file_of_seq(request->version.seq)].has_descriptor);
}

/* The kernel will serve this read. The references tell the daemon which blocks to copy. */
static void leave_to_page_cache(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    uint32_t first = first_block(request), end = end_block(request);
    bool must_offer =
        !daemon_has_descriptor(request) && iol_time_reached(iol_now_ms(), IOL_LOAD(source->next_offer_ms));
    /* A daemon that has closed the file and still lacks the block has dropped the last request. A trace has it. */
    if (IOL_LOAD(source->last_block) == first + 1 && (!must_offer || request->session->traced))
        first++;
    if (first >= end)
        return;
    IOL_STORE(source->last_block, end);
    if (must_offer) {
        IOL_STORE(source->deferred, IOL_FALLBACK_PAGE_CACHE);
        IOL_STORE(source->next_offer_ms, iol_now_ms() + REOFFER_MS);
        struct iol_message datagram = {.op = IOL_OP_FETCH, .fetch.in_page_cache = true};
        iol_session_send(request->session, datagram, request->fd, false);
    }
    for (uint32_t block = first; block < end; block++)
        iol_session_refer(request->session, IOL_REFERENCE_MISS, request->version.seq, block);
}

enum iol_counter iol_local_resolve(struct iol_request *request)
{
    for (int fetches = 0;; fetches++) {
        enum iol_counter reason = iol_bind_source(request);
        if (reason != IOL_SERVED)
            return reason;
        const struct iol_tables *tables = &request->session->tables;
        /* A file that is checked only at open may have grown since. */
        if (request->offset >= request->version.size)
            return request->version.trust == IOL_TRUST_OPEN ? IOL_FALLBACK_EMPTY : IOL_SERVED;
        if (request->length >= IOL_LARGE_READ && IOL_LOAD(tables->header->small_pages) && !request->waited &&
            iol_in_page_cache(request))
            return IOL_FALLBACK_SMALL_PAGES;
        if (iol_has_block(tables, request->version.data_version, first_block(request)))
            return IOL_SERVED;
        if (!request->waited && !within_read_ahead(request->source, first_block(request)) &&
            iol_in_page_cache(request)) {
            leave_to_page_cache(request);
            return IOL_FALLBACK_PAGE_CACHE;
        }
        if (fetches == 2)
            return IOL_FALLBACK_FULL;
        if (!iol_fetch(request, request->version.seq, fetches || !daemon_has_descriptor(request)))
            return IOL_FALLBACK_TIMEOUT;
    }
}
