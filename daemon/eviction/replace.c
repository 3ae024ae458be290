#include "daemon/eviction/replace.h"

#include <assert.h>

#include "cache/check.h"
#include "common/fail.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/slab.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/settings.h"
#include "daemon/eviction/budget.h"
#include "daemon/ipc/clients.h"
#include "daemon/tables/buffer_refs.h"
#include "daemon/tier/tier.h"
#include "protocol/fault.h"

#define UNREFERENCED_SHARE 8 /* an eighth of the cache */
#define PINNED_SHARE 2
#define EXPECTED_WITHIN_MS 1000
#define AGED_MS 30000
#define EVICTED_AT_ONCE 2048
#define LIMBO_POLL_MS 100

struct cache *policies;

static struct slot_queue unreferenced = TAILQ_HEAD_INITIALIZER(unreferenced);
static uint64_t unreferenced_bytes;
static bool misfit;
static struct replace_hooks hooks;

static void tidy(void);
static struct timer tidying = {.fire = tidy};

static bool in_use(void *context, uint32_t index)
{
    (void)context;
    const struct slot *slot = buffers_slot(index);
    return slot->filling || slot->readers || buffer_refs_hold(index);
}

void replace_start(struct replace_hooks upward)
{
    hooks = upward;
    policies = or_fail(cache_new(&(struct cache_options){.in_use = in_use}));
}

static struct cache_key key_of(const struct slot *slot)
{
    return (struct cache_key){files_id(slot->file), buffers_block(slot)};
}

static void leave_unreferenced(struct slot *slot)
{
    assert(!slot->managed && unreferenced_bytes >= buffers_length(slot));
    TAILQ_REMOVE(&unreferenced, slot, queue);
    unreferenced_bytes -= buffers_length(slot);
}

void replace_refer(struct slot *slot)
{
    assert(slot->file);
    if (slot->managed) {
        COUNT(BLOCK_HITS)++;
        cache_touch(policies, buffers_index(slot));
    } else if (!iol_fault("alloc") && hooks.assign(slot->file) &&
               cache_insert(policies, key_of(slot), buffers_index(slot))) {
        COUNT(BLOCK_MISSES)++;
        leave_unreferenced(slot);
        slot->managed = true;
    }
}

void replace_warm(struct slot *slot)
{
    replace_refer(slot);
    if (slot->managed)
        cache_expect(policies, buffers_index(slot));
}

void replace_adopt(struct slot *slot, enum arrival arrival)
{
    assert(slot->file && !slot->managed);
    slot->since_ms = loop_now_ms() - (arrival == ARRIVAL_SPARE ? EXPECTED_WITHIN_MS : 0);
    unreferenced_bytes += buffers_length(slot);
    if (arrival == ARRIVAL_SPARE)
        TAILQ_INSERT_HEAD(&unreferenced, slot, queue);
    else
        TAILQ_INSERT_TAIL(&unreferenced, slot, queue);
    if (arrival == ARRIVAL_WARMED)
        replace_warm(slot);
    else if (arrival == ARRIVAL_REFERENCED)
        replace_refer(slot);
}

static void retire(struct slot *slot)
{
    buffers_retire(slot);
    loop_after(&tidying, LIMBO_POLL_MS);
}

void replace_drop(struct slot *slot)
{
    if (slot->managed)
        cache_remove(policies, buffers_index(slot));
    else
        leave_unreferenced(slot);
    retire(slot);
}

static bool evict_unreferenced(bool even_if_expected)
{
    struct slot *slot = TAILQ_FIRST(&unreferenced);
    while (slot && slot->filling)
        slot = TAILQ_NEXT(slot, queue);
    if (!slot || (!even_if_expected && (uint32_t)loop_now_ms() - slot->since_ms < EXPECTED_WITHIN_MS))
        return false;
    COUNT(AHEAD_WASTED)++;
    replace_drop(slot);
    return true;
}

uint64_t replace_pin_limit(void)
{
    return budget_limit() / PINNED_SHARE;
}

uint32_t replace_ahead_limit(void)
{
    return frames_allowed() / UNREFERENCED_SHARE;
}

uint64_t replace_ahead_bytes(const struct slot *referenced)
{
    return unreferenced_bytes - (referenced && !referenced->managed ? buffers_length(referenced) : 0);
}

bool replace_evict(const struct cache_key *incoming)
{
    if (evict_unreferenced(unreferenced_bytes > replace_ahead_limit() * IOL_BLOCK))
        return true;
    uint32_t victim = files_pinned_bytes() > replace_pin_limit() ? cache_evict_pinned(policies) : CACHE_NO_SLOT;
    if (victim == CACHE_NO_SLOT)
        victim = cache_evict(policies, incoming);
    if (victim == CACHE_NO_SLOT)
        return evict_unreferenced(true);
    COUNT(EVICTIONS)++;
    hooks.evicted();
    if (tier_keep(buffers_slot(victim)))
        budget_review();
    retire(buffers_slot(victim));
    return true;
}

/* A cache that sizes itself takes new memory only when it has none that is going to waste. */
static void reuse_aged(void)
{
    struct slot *slot = TAILQ_FIRST(&unreferenced);
    if (slot && !slot->filling && ((uint32_t)loop_now_ms() - slot->since_ms >= AGED_MS || iol_fault("aged"))) {
        COUNT(AGED_REUSED)++;
        replace_drop(slot);
        buffers_reclaim();
    }
}

struct slot *replace_admit(struct file *file, uint32_t block, enum arrival arrival)
{
    struct cache_key key = {files_id(file), block};
    if (settings.dynamic && arrival != ARRIVAL_SPARE)
        reuse_aged();
    for (int evicted = 0;;) {
        bool available = buffers_available();
        uint32_t page = available ? slab_alloc(files_block_length(file, block)) : NO_CHUNK;
        if (page != NO_CHUNK) {
            struct slot *slot = buffers_add(file, block, page);
            replace_adopt(slot, arrival);
            return slot;
        }
        if (buffers_reclaim() || (available && !frames_coming() && slab_compact()))
            continue;
        if ((available && frames_coming()) || arrival == ARRIVAL_SPARE || evicted++ == EVICTED_AT_ONCE ||
            !replace_evict(&key))
            return NULL;
    }
}

static void tidy(void)
{
    while (buffers_reclaim())
        continue;
    int evicted = 0;
    while (frames_used() > frames_allowed() && evicted < EVICTED_AT_ONCE) {
        if (buffers_reclaim() || slab_compact())
            continue;
        if (!replace_evict(NULL))
            break;
        evicted++;
    }
    if (evicted == EVICTED_AT_ONCE || (misfit && frames_trim(slab_vacate))) {
        loop_after(&tidying, 0);
        return;
    }
    /* Pinned buffers may be holding on to a segment. */
    misfit = frames_committed_bytes() >= frames_allowed() * IOL_BLOCK + IOL_HUGE_PAGE;
    if (!misfit && !buffers_in_limbo())
        return;
    if (clients_idle())
        loop_at_leisure(&tidying);
    else
        loop_after(&tidying, LIMBO_POLL_MS);
}

void replace_fit(void)
{
    misfit = true;
    loop_after(&tidying, 0);
}

void replace_check(void)
{
    uint32_t managed = 0, unmanaged = 0, queued = 0, resident = cache_check(policies);
    for (uint32_t index = 1; index < buffers_peak(); index++) {
        const struct slot *slot = buffers_slot(index);
        if (slot->file && slot->managed) {
            struct cache_key key = cache_key_of(policies, index);
            assert(key.file == files_id(slot->file) && key.block == buffers_block(slot));
            managed++;
        } else if (slot->file) {
            unmanaged++;
        }
    }
    uint64_t bytes = 0;
    for (const struct slot *slot = TAILQ_FIRST(&unreferenced); slot; slot = TAILQ_NEXT(slot, queue)) {
        queued++;
        assert(slot->file && !slot->managed && queued <= unmanaged);
        bytes += buffers_length(slot);
    }
    assert(managed == resident && queued == unmanaged);
    assert(bytes == unreferenced_bytes);
}
