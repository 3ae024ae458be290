#include "daemon/tier/tier.h"

#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/base/counts.h"
#include "daemon/base/settings.h"
#include "daemon/tier/spill.h"
#include "daemon/tier/split.h"
#include "protocol/identity.h"

#define LEAST_PLAIN ((uint64_t)2 << 20)
#define MOST_SKIPPED 255

/* Further over its allowance than the tier's own growth puts it, the cache is shrinking and has no time to compress. */
#define HURRIED_FRAMES 64

/* By file. Each block that fails to compress doubles the number that are then passed over. */
static struct history {
    uint64_t data_version;
    uint32_t kept_block;
    uint8_t to_skip, skipped_last;
} * histories;

static double share = SPLIT_FIRST;
static uint64_t limit, evicted_bytes;

static void apply_split(void)
{
    uint64_t bytes = (uint64_t)(share * (double)limit), most = (uint64_t)(SPLIT_MOST * (double)limit);
    if (most > limit - LEAST_PLAIN)
        most = limit - LEAST_PLAIN;
    batches_allow(bytes < most ? bytes : most, most);
}

void tier_set_limit(uint64_t bytes)
{
    bool changed = bytes != limit;
    limit = bytes;
    if (histories && changed)
        apply_split();
}

struct record_name tier_name(const struct slot *slot)
{
    return (struct record_name){tables.header->instance, slot->file->data_version, buffers_block(slot),
                                buffers_length(slot)};
}

static enum tier_place place_of(const struct entry *entry)
{
    if (!entry)
        return TIER_ABSENT;
    const struct batch *batch = entry->batch;
    return batch->bytes ? TIER_MEMORY : batch->loading ? TIER_ARRIVING : batch->spilled ? TIER_SPILL : TIER_ABSENT;
}

enum tier_place tier_locate(const struct file *file, uint32_t block)
{
    return place_of(index_find(file->data_version, block));
}

/* The block that it kept last is likely to be the last that it loses. */
bool tier_knows(const struct file *file)
{
    return histories && tier_locate(file, histories[files_id(file)].kept_block) != TIER_ABSENT;
}

static struct entry *compress(const struct slot *slot, struct history *history)
{
    static char record[RECORD_ROOM];
    if (history->to_skip) {
        history->to_skip--;
        COUNT(TIER_SKIPPED)++;
        return NULL;
    }
    struct record_name name = tier_name(slot);
    size_t size = record_encode(&name, buffers_bytes(slot), record), cost = slab_cost(name.length);
    if (!size || size > cost - cost / 4) {
        history->to_skip = history->skipped_last;
        history->skipped_last = history->skipped_last < MOST_SKIPPED ? 2 * history->skipped_last + 1 : MOST_SKIPPED;
        COUNT(TIER_INCOMPRESSIBLE)++;
        return NULL;
    }
    history->skipped_last = 0;
    struct entry *entry = batches_append(name.data_version, name.block, record, size);
    if (entry) {
        COUNT(TIER_INPUT_BYTES) += name.length;
        COUNT(TIER_OUTPUT_BYTES) += size;
    }
    return entry;
}

static struct split_event event_for(const struct slot *slot)
{
    return (struct split_event){
        .limit = limit, .tier_bytes = batches_memory_bytes(), .length = slab_cost(buffers_length(slot))};
}

bool tier_keep(const struct slot *slot)
{
    if (!histories || slot->filling || frames_used() > frames_allowed() + HURRIED_FRAMES)
        return false;
    uint64_t data_version = slot->file->data_version;
    struct history *history = &histories[files_id(slot->file)];
    if (history->data_version != data_version)
        *history = (struct history){.data_version = data_version};
    evicted_bytes += slab_cost(buffers_length(slot));

    struct entry *entry = index_find(data_version, buffers_block(slot));
    if (place_of(entry) == TIER_ABSENT) {
        if (entry)
            batches_forget(entry);
        entry = compress(slot, history);
    }
    if (entry) {
        entry->evicted_at = evicted_bytes;
        history->kept_block = entry->block;
        /* The readers of a remote file ask the daemon for a block only when it may have one. */
        if (slot->file->tag & IOL_TAG_REMOTE)
            IOL_STORE(tables.files[files_id(slot->file)].has_descriptor, true);
    } else {
        struct split_event event = event_for(slot);
        share = split_pass_over(share, &event);
        apply_split();
    }
    return true;
}

void tier_record_miss(const struct slot *slot)
{
    const struct entry *entry = index_find(slot->file->data_version, buffers_block(slot));
    if (!entry)
        return;
    struct split_event event = event_for(slot);
    event.evicted_since = evicted_bytes - entry->evicted_at;
    event.dropped_since = batches_dropped_since(entry->batch);
    share = split_adapt(share, &event);
    batches_touch(entry->batch);
    apply_split();
}

bool tier_restore(const struct slot *slot)
{
    struct record_name name = tier_name(slot);
    struct entry *entry = index_find(name.data_version, name.block);
    if (place_of(entry) != TIER_MEMORY)
        return false;
    const struct batch *batch = entry->batch;
    if (!record_decode(&name, batch->bytes + entry->offset, entry->size, buffers_bytes(slot))) {
        COUNT(SPILL_READ_ERRORS)++;
        batches_forget(entry);
        return false;
    }
    counts[batch->read_back ? IOL_COUNT_TIER_READ_HITS : IOL_COUNT_TIER_WRITE_HITS]++;
    return true;
}

void tier_start(void)
{
    if (!settings.compress)
        return;
    histories = memory_table(IOL_MAX_FILES, sizeof *histories);
    batches_start();
    apply_split();
}

void tier_stop(void)
{
    if (settings.spill)
        spill_stop();
}
