#include "protocol/journal.h"

#include <errno.h>
#include <string.h>

#include "protocol/fault.h"
#include "protocol/sys.h"

/* A writer that scribbles on its journal cannot keep the daemon in here. */
#define MOST_ROUNDS (2 * IOL_JOURNAL_EXTENTS)

static uint32_t flushed_in(uint64_t turn)
{
    return (uint32_t)turn >> 2;
}

static enum iol_party holder_of(uint64_t turn)
{
    return turn & 3;
}

static uint64_t next_turn(uint64_t turn, uint32_t flushed, enum iol_party holder)
{
    return ((turn >> 32) + 1) << 32 | flushed << 2 | holder;
}

static _Atomic size_t *length_of(struct iol_journal *journal, enum iol_party party)
{
    return party == IOL_DAEMON ? &journal->daemon_length : &journal->writer_length;
}

bool iol_journal_pending(const struct iol_journal *journal)
{
    return flushed_in(journal->turn) < journal->used;
}

/* The bytes from `from` to the end of their extent or to `end`, and their place in the file. */
static uint32_t run_at(const struct iol_journal *journal, uint32_t from, uint32_t end, uint64_t *offset)
{
    uint32_t low = 0, high = IOL_ACQUIRE(journal->extent_count);
    if (high > IOL_JOURNAL_EXTENTS)
        high = IOL_JOURNAL_EXTENTS;
    while (high - low > 1) {
        uint32_t middle = (low + high) / 2, start = IOL_LOAD(journal->extents[middle].start);
        if (start <= from) {
            low = middle;
        } else {
            high = middle;
            end = start < end ? start : end;
        }
    }
    *offset = IOL_LOAD(journal->extents[low].offset) + (from - IOL_LOAD(journal->extents[low].start));
    return end - from;
}

static long write_vector(const struct iol_flusher *flusher, uint64_t offset)
{
    if (iol_fault("write-enospc"))
        return -ENOSPC;
    return iol_fault("write-eio") ? -EIO : IOL_SYS(pwritev, flusher->fd, flusher->vector, 1, offset, 0);
}

/* What was read under `turn` counts only if the turn is then taken. */
static void write_run(struct iol_journal *journal, struct iol_flusher *flusher, uint64_t turn, uint32_t end)
{
    uint64_t offset;
    uint32_t from = flushed_in(turn), length = run_at(journal, from, end, &offset);
    flusher->vector->iov_base = journal->bytes + from;
    *length_of(journal, flusher->party) = length;
    uint64_t held = next_turn(turn, from, flusher->party);
    if (!atomic_compare_exchange_strong(&journal->turn, &turn, held))
        return;
    long result = write_vector(flusher, offset);
    if (result < 0 && result != -EINTR) {
        atomic_compare_exchange_strong(&journal->error, &(int32_t){0}, (int32_t)-result);
        journal->closed = true;
        result = length;
    } else if (result > 0) {
        flusher->written += result;
    }
    uint32_t done = result < 0 ? 0 : result < length ? result : length;
    atomic_compare_exchange_strong(&journal->turn, &held, next_turn(held, from + done, IOL_NOBODY));
}

bool iol_journal_flush(struct iol_journal *journal, struct iol_flusher *flusher)
{
    uint32_t wanted = journal->used;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        uint64_t turn = journal->turn;
        uint32_t used = journal->used;
        if (used > IOL_JOURNAL_BYTES || flushed_in(turn) >= (used < wanted ? used : wanted))
            return true;
        if (holder_of(turn) == IOL_NOBODY || holder_of(turn) == flusher->party) {
            write_run(journal, flusher, turn, used);
            continue;
        }
        /* The length goes first: a party that is seen stopped afterwards has either finished its call or not begun. */
        *length_of(journal, holder_of(turn)) = 0;
        if (!flusher->other_halted(flusher->context))
            return false;
        atomic_compare_exchange_strong(&journal->turn, &turn, next_turn(turn, flushed_in(turn), IOL_NOBODY));
    }
    return false;
}

bool iol_journal_append(struct iol_journal *journal, const void *bytes, uint32_t length, uint64_t offset)
{
    uint32_t used = IOL_LOAD(journal->used), count = IOL_LOAD(journal->extent_count);
    const struct iol_extent *last = &journal->extents[count ? count - 1 : 0];
    bool continues = count && IOL_LOAD(last->offset) + (used - IOL_LOAD(last->start)) == offset;
    if (length > IOL_JOURNAL_BYTES - used || (!continues && count == IOL_JOURNAL_EXTENTS))
        return false;
    memcpy(journal->bytes + used, bytes, length);
    if (!continues) {
        IOL_STORE(journal->extents[count].offset, offset);
        IOL_STORE(journal->extents[count].start, used);
        IOL_RELEASE(journal->extent_count, count + 1);
    }
    /* A full fence, which pairs with the setting of `closed`: either that party sees these bytes, or we see it. */
    journal->used = used + length;
    return true;
}

void iol_journal_rewind(struct iol_journal *journal)
{
    uint64_t turn = journal->turn;
    if (flushed_in(turn) < journal->used)
        return;
    journal->used = 0;
    journal->extent_count = 0;
    journal->turn = next_turn(turn, 0, IOL_NOBODY);
}
