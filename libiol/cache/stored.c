#include "libiol/cache/stored.h"

#include <string.h>
#include <sys/param.h>

#include "libiol/meter/clock.h"
#include "libiol/names/attachment.h"
#include "libiol/names/copy_files.h"
#include "protocol/sys.h"

/* After a few small reads a description's blocks go on to the arena, and after many its copy is kept open. */
#define FEW_READS 8
#define MANY_READS 64

/* One wait for the daemon covers at least the first and at most the second. */
#define LEAST_CHECKED (256 << 10)
#define MOST_CHECKED (32 << 20)

bool iol_stored_holds(const struct iol_request *request)
{
    const struct iol_tables *tables = &request->session->tables;
    struct iol_version version;
    if (!iol_doorbell_quiet(tables) &&
        !iol_session_send(request->session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true))
        return false;
    return iol_version_at(tables, request->version.seq, &version);
}

bool iol_stored_find(const struct iol_request *request, struct iol_stored *stored)
{
    const struct iol_tables *tables = &request->session->tables;
    struct iol_attachment attachment;
    struct iol_version version;
    uint32_t unit = IOL_LOAD(tables->files[iol_file_of_seq(request->version.seq)].chunk_map);
    if (!unit || !iol_source_in_tree(request->source) || !iol_names_current(&attachment) ||
        attachment.session != request->session || !iol_version_at(tables, request->version.seq, &version))
        return false;
    *stored = (struct iol_stored){attachment.names, iol_heap_at(attachment.names, unit)};
    return true;
}

void iol_stored_count_open(const struct iol_request *request)
{
    struct iol_stored stored;
    struct iol_range all = {0, request->version.size};
    if (iol_stored_find(request, &stored) && iol_run_end(stored.map, IOL_PAGE_STORED, false, all) < all.end) {
        iol_count(IOL_COUNT_STORE_OPENS, 1);
        iol_count(IOL_COUNT_STABLE_HITS, 1);
    }
}

struct iol_message iol_stored_message(enum iol_op op, const struct iol_request *request, struct iol_range range)
{
    return (struct iol_message){.op = op,
                                .stored = {.seq = request->version.seq, .start = range.start, .end = range.end}};
}

void iol_stored_check(const struct iol_request *request, const struct iol_stored *stored, struct iol_range range)
{
    for (uint64_t at = range.start; at < range.end; at += MOST_CHECKED) {
        struct iol_range part = {at, MIN(at + MOST_CHECKED, range.end)};
        if (iol_has_unchecked(stored->map, part) &&
            !iol_session_send(request->session, iol_stored_message(IOL_OP_CHECK_PAGES, request, part), -1, true))
            return;
    }
}

static struct iol_range range_of(const struct iol_request *request)
{
    return (struct iol_range){request->offset, MIN(request->offset + request->length, request->version.size)};
}

/* The daemon copies the block from the store in the background, if all of it is there. */
static void ask_for_block(const struct iol_request *request, const struct iol_stored *stored)
{
    uint32_t block = request->offset / IOL_BLOCK;
    struct iol_range whole = {block * IOL_BLOCK, MIN((block + 1) * IOL_BLOCK, request->version.size)};
    if (IOL_LOAD(request->source->last_block) == block + 1 || !iol_range_is(stored->map, IOL_PAGE_CHECKED, whole))
        return;
    IOL_STORE(request->source->last_block, block + 1);
    iol_session_refer(request->session, IOL_REFERENCE_MISS, request->version.seq, block);
}

bool iol_stored_keeps_copy_open(const struct iol_source *source)
{
    return IOL_LOAD(source->remote.small_reads) == MANY_READS;
}

static bool count_small_read(const struct iol_request *request)
{
    _Atomic uint8_t *reads = &request->source->remote.small_reads;
    if (request->length >= IOL_LARGE_READ)
        return false;
    IOL_STORE(*reads, MIN(IOL_LOAD(*reads) + 1, MANY_READS));
    return iol_stored_keeps_copy_open(request->source);
}

size_t iol_stored_read(const struct iol_request *request, const struct iol_stored *stored, char *to)
{
    struct iol_range range = range_of(request);
    if (!iol_page_is(stored->map, IOL_PAGE_STORED, range.start))
        return 0;
    if (!iol_page_is(stored->map, IOL_PAGE_CHECKED, range.start)) {
        uint64_t end = range.start + MIN(MAX(request->length, LEAST_CHECKED), IOL_MOST_GIVEN);
        iol_stored_check(request, stored, (struct iol_range){range.start, MIN(end, request->version.size)});
    }
    size_t length = iol_run_end(stored->map, IOL_PAGE_CHECKED, true, range) - range.start;
    bool are_many = count_small_read(request);
    if (!length ||
        !IOL_TIMED(IOL_READING, iol_copy_read(stored->names, stored->map->copy, to, length, range.start, are_many)))
        return 0;
    if (!iol_stored_holds(request)) {
        /* These may be another file's bytes, and the kernel may return too few to cover them. */
        memset(to, 0, length);
        return 0;
    }
    if (request->length < IOL_LARGE_READ && IOL_LOAD(request->source->remote.small_reads) >= FEW_READS)
        ask_for_block(request, stored);
    return length;
}
