/* The hit path: look up, copy, check. */
#include "libiol/cache/hit.h"

#include <string.h>

#include "libiol/cache/copy.h"
#include "libiol/cache/remote.h"
#include "libiol/meter/clock.h"
#include "protocol/sys.h"

#define LINE_BYTES 64L
#define PREFETCHED_LINES 3

static size_t bytes_before_end(const struct iol_version *version, uint64_t offset, size_t length)
{
    if (offset >= version->size)
        return 0;
    return version->size - offset < length ? version->size - offset : length;
}

/* Copies up to the first block that is missing, and returns how much that was. */
__attribute__((always_inline)) static inline size_t copy_cached(struct iol_session *session, struct iol_source *source,
                                                                const struct iol_version *version, char *to,
                                                                size_t length, uint64_t offset)
{
    const struct iol_tables *tables = &session->tables;
    bool sequential = IOL_LOAD(source->last_end) == (uint32_t)offset;
    IOL_STORE(source->last_end, offset + length);
    size_t done = 0;
    while (done < length) {
        uint32_t block = (offset + done) >> IOL_BLOCK_SHIFT;
        size_t within = (offset + done) % IOL_BLOCK;
        size_t part = IOL_BLOCK - within < length - done ? IOL_BLOCK - within : length - done;
        uint64_t generation;
        uint32_t buffer = iol_find_block(tables, version->data_version, block, &generation);
        if (!buffer)
            break;
        iol_copy(to + done, iol_buffer_bytes(tables, buffer) + within, part, sequential);
        if (!iol_buffer_unchanged(tables, buffer, generation)) {
            /* These may be another file's bytes, and the kernel may return too few to cover them. */
            memset(to + done, 0, part);
            break;
        }
        iol_refer_to_hit(session, source, version, block);
        done += part;
    }
    return done;
}

static void count_hit(struct iol_session *session, size_t bytes)
{
    iol_session_count(session, IOL_COUNT_HIT_CALLS, 1);
    iol_session_count(session, IOL_COUNT_HIT_BYTES, bytes);
}

enum iol_counter iol_source_prepare(struct iol_source *source, int fd, uint64_t offset, size_t length, uint64_t *size)
{
    struct iol_request request = {.source = source, .fd = fd, .offset = offset, .length = length};
    enum iol_counter reason = iol_resolve(&request);
    struct iol_stored stored;
    *size = request.version.size;
    return reason == IOL_FALLBACK_REMOTE && request.bound && iol_stored_find(&request, &stored) ? IOL_SERVED : reason;
}

void iol_source_prefetch(const struct iol_source *source, uint64_t offset)
{
    const struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    struct iol_version version;
    uint64_t generation;
    if (!session || !iol_still_bound(session, source, &version) || offset >= version.size)
        return;
    uint32_t buffer = iol_find_block(&session->tables, version.data_version, offset >> IOL_BLOCK_SHIFT, &generation);
    if (!buffer)
        return;
    const char *bytes = iol_buffer_bytes(&session->tables, buffer) + offset % IOL_BLOCK;
    for (int line = 0; line < PREFETCHED_LINES; line++)
        __builtin_prefetch(bytes + line * LINE_BYTES);
}

/* A read that the arena alone cannot serve. */
struct progress {
    size_t done, missed;
    enum iol_counter reason; /* for the last part that the kernel served */
    bool waited;
};

static ssize_t conclude(const struct progress *progress, ssize_t last, enum iol_counter *reason)
{
    *reason = progress->reason;
    if (progress->waited || progress->reason != IOL_SERVED)
        iol_count_fallback(progress->reason, (ssize_t)progress->missed);
    else
        iol_count(IOL_COUNT_HIT_CALLS, 1);
    iol_count(IOL_COUNT_HIT_BYTES, progress->done - progress->missed);
    return last < 0 && !progress->done ? last : (ssize_t)progress->done;
}

static void add_from_kernel(struct progress *progress, ssize_t result, enum iol_counter reason)
{
    progress->reason = reason;
    progress->done += result > 0 ? result : 0;
    progress->missed += result > 0 ? result : 0;
}

/* The first `done` bytes have been copied. */
__attribute__((noinline)) static ssize_t finish_read(struct iol_source *source, int fd, char *to, size_t length,
                                                     uint64_t offset, size_t done, enum iol_counter *reason)
{
    struct progress progress = {.done = done, .reason = IOL_SERVED};
    enum iol_counter outcome;
    for (int stalls = 0;;) {
        struct iol_request request = {
            .source = source, .fd = fd, .offset = offset + progress.done, .length = length - progress.done};
        outcome = stalls < 2 ? iol_resolve(&request) : IOL_FALLBACK_FULL;
        size_t wanted = bytes_before_end(&request.version, request.offset, request.length), asked;
        if (outcome == IOL_SERVED) {
            size_t copied =
                copy_cached(request.session, source, &request.version, to + progress.done, wanted, request.offset);
            progress.waited |= request.waited;
            progress.missed += request.waited ? copied : 0;
            progress.done += copied;
            stalls = copied ? 0 : stalls + 1;
            if (copied == wanted)
                return conclude(&progress, 0, reason);
        } else if (outcome == IOL_FALLBACK_REMOTE && request.bound) {
            bool from_store;
            ssize_t got = iol_remote_read(&request, to + progress.done, &asked, &from_store);
            if (from_store)
                progress.done += got;
            else
                add_from_kernel(&progress, got, outcome);
            if (got < (ssize_t)asked || asked >= wanted)
                return conclude(&progress, got, reason);
        } else {
            break;
        }
    }
    uint64_t at = offset + progress.done;
    ssize_t rest = IOL_TIMED(IOL_READING, IOL_SYS(pread64, fd, to + progress.done, length - progress.done, at));
    iol_source_donate(source, fd, at, rest);
    add_from_kernel(&progress, rest, outcome);
    return conclude(&progress, rest, reason);
}

ssize_t iol_source_read(struct iol_source *source, int fd, void *buffer, size_t length, uint64_t offset,
                        enum iol_counter *reason)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    struct iol_version version;
    if (!session || !iol_still_bound(session, source, &version) ||
        (length >= IOL_LARGE_READ && IOL_LOAD(session->tables.header->small_pages)) ||
        (offset >= version.size && version.trust == IOL_TRUST_OPEN))
        return finish_read(source, fd, buffer, length, offset, 0, reason);

    size_t wanted = bytes_before_end(&version, offset, length);
    size_t copied = copy_cached(session, source, &version, buffer, wanted, offset);
    if (copied < wanted)
        return finish_read(source, fd, buffer, length, offset, copied, reason);
    count_hit(session, copied);
    *reason = IOL_SERVED;
    return (ssize_t)copied;
}
