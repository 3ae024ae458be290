/*
 * The commonest hit, in a straight line: one buffer, within one block of a file that the description is bound to. It
 * makes the same checks as iol_source_read, in the same order. If any fails, nothing has happened but for bytes in the
 * caller's buffer, which are wiped, and the read takes the general path.
 */
#ifndef LIBIOL_FD_QUICK_READ_H
#define LIBIOL_FD_QUICK_READ_H

#include "libiol/cache/copy.h"
#include "libiol/cache/hit.h"
#include "libiol/fd/sentinels.h"
#include "libiol/fd/table.h"
#include "libiol/fd/writer.h"
#include "libiol/session/job_stats.h"

#define IOL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* `length` is from 1 to under IOL_LARGE_READ. With `is_byte`, a constant, it is 1 and no function is called. */
__attribute__((always_inline)) static inline bool iol_quick_read(struct iol_description *description, char *to,
                                                                 size_t length, off_t offset, bool is_byte)
{
    struct iol_source *source = &description->source;
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    int64_t position = IOL_LOAD(description->position);
    uint64_t at = offset == IOL_AT_OFFSET ? position >> 1 : offset;
    uint32_t block = at >> IOL_BLOCK_SHIFT;
    struct iol_version version;
    /* An offset that the kernel has is negative, and so lies past any size. */
    if (IOL_UNLIKELY(!session || IOL_ACQUIRE(description->kind) != IOL_CACHED || (is_byte && description->file_stats) ||
                     IOL_LOAD(iol_writers_active) || (intptr_t)to < (intptr_t)IOL_PAGE ||
                     (is_byte ? IOL_LOAD(source->last_block) != block + 1 : at % IOL_BLOCK + length > IOL_BLOCK) ||
                     !iol_still_bound(session, source, &version) || at >= version.size || length > version.size - at))
        return false;

    uint64_t generation;
    const struct iol_tables *tables = &session->tables;
    uint32_t buffer = iol_find_block(tables, version.data_version, block, &generation);
    if (IOL_UNLIKELY(!buffer))
        return false;
    const char *from = iol_buffer_bytes(tables, buffer) + at % IOL_BLOCK;
    if (is_byte) {
        *to = *from;
    } else {
        iol_copy(to, from, length, IOL_LOAD(source->last_end) == (uint32_t)at);
        IOL_STORE(source->last_end, at + length);
    }
    if (IOL_UNLIKELY(!iol_buffer_unchanged(tables, buffer, generation) ||
                     (offset == IOL_AT_OFFSET &&
                      !iol_replace(&description->position, position, (position + 2 * (int64_t)length) | IOL_AHEAD)))) {
        memset(to, 0, length);
        return false;
    }
    iol_add_two(&session->page->counters[IOL_COUNT_HIT_CALLS], 1, &session->page->counters[IOL_COUNT_HIT_BYTES],
                length);
    if (is_byte)
        return true;
    iol_refer_to_hit(session, source, &version, block);
    if (IOL_UNLIKELY(description->file_stats))
        iol_file_stats_read(description->file_stats, (off_t)at, length, (ssize_t)length, IOL_SERVED);
    return true;
}

#endif
