/*
 * Every shadow cache is a core and a trial queue, from which blocks are dropped. They differ in how a block gets into
 * the core:
 *
 *   LRU           Always. For working sets that drift.
 *   LIRS          If it was last used after the core's oldest block. For loops and scans. Jiang and Zhang, 2002.
 *   strict LIRS   If it was used twice since. Keeps its core when each pass comes in a new order.
 *   frequency     If it was used more often lately than the block that would leave, as in TinyLFU; between equals, as
 *                 in LIRS. For popularity that lasts. Einziger, Friedman and Manes, 2017.
 *   S3-FIFO       If it is used while on trial, or soon after. For popularity that fades. Yang and others, 2023.
 *   2Q            Only if it is used soon after a long trial. For uses that come in bursts. Johnson and Shasha, 1994.
 *
 * The cores of the last three are clocks: a block's mark counts the turns that its hits have earned. Once S3-FIFO or
 * 2Q has dropped a block from trial, the mark is the generation in which it did so.
 */
#include "cache/shadow.h"

#include <assert.h>

#define LEAST_TRIAL 2
#define MOST_TURNS 3
#define GHOST_GENERATIONS 8 /* a dropped block is remembered for this many, which together drop a cache's worth */
#define MOST_FREQUENCY 15
#define EPOCH_PASSES 10 /* frequencies halve after this many times the size in references, as in TinyLFU */

#define BIT(kind) (1U << (kind))
#define SHADOW_CHAIN(shadows, kind) CHAIN((shadows)->history.records, links[kind])
#define CLASS_CHAIN(shadows) CHAIN((shadows)->history.records, links[SHADOW_KINDS])

static_assert(SHADOW_KINDS < HISTORY_LINKS, "a record has a link for each shadow cache and one for its class");
static_assert(SHADOW_CLASSES == 64, "a set of classes is one word");

static const uint8_t trial_percent[SHADOW_KINDS] = {
    [SHADOW_LIRS] = 1, [SHADOW_STRICT_LIRS] = 1, [SHADOW_FREQUENCY] = 1, [SHADOW_S3_FIFO] = 10, [SHADOW_2Q] = 25};

/* The classes whose number has that shadow cache's bit. */
static const uint64_t classes_held_by[SHADOW_KINDS] = {0xaaaaaaaaaaaaaaaa, 0xcccccccccccccccc, 0xf0f0f0f0f0f0f0f0,
                                                       0xff00ff00ff00ff00, 0xffff0000ffff0000, 0xffffffff00000000};

static struct record *record_at(const struct shadows *shadows, uint32_t index)
{
    return &shadows->history.records[index];
}

static void join_class(struct shadows *shadows, uint32_t index)
{
    unsigned holders = record_at(shadows, index)->holders;
    list_push(&shadows->classes[holders], CLASS_CHAIN(shadows), index);
    shadows->occupied_classes |= 1ULL << holders;
}

static void leave_class(struct shadows *shadows, uint32_t index)
{
    unsigned holders = record_at(shadows, index)->holders;
    list_remove(&shadows->classes[holders], CLASS_CHAIN(shadows), index);
    if (!shadows->classes[holders].count)
        shadows->occupied_classes &= ~(1ULL << holders);
}

static void unlink_record(struct shadows *shadows, enum shadow_kind kind, uint32_t index)
{
    struct shadow_cache *cache = &shadows->caches[kind];
    struct record *record = record_at(shadows, index);
    if (record->holders & BIT(kind))
        list_remove(record->cores & BIT(kind) ? &cache->core : &cache->trial, SHADOW_CHAIN(shadows, kind), index);
    record->cores &= ~BIT(kind);
}

/* If the shadow cache did not hold the block, the caller goes on to hold_everywhere. */
static void move_to_core(struct shadows *shadows, enum shadow_kind kind, uint32_t index)
{
    unlink_record(shadows, kind, index);
    list_push(&shadows->caches[kind].core, SHADOW_CHAIN(shadows, kind), index);
    record_at(shadows, index)->cores |= BIT(kind);
}

static void move_to_trial(struct shadows *shadows, enum shadow_kind kind, uint32_t index)
{
    unlink_record(shadows, kind, index);
    list_push(&shadows->caches[kind].trial, SHADOW_CHAIN(shadows, kind), index);
}

static void hold_everywhere(struct shadows *shadows, uint32_t index)
{
    if (record_at(shadows, index)->holders == HELD_EVERYWHERE)
        return;
    leave_class(shadows, index);
    record_at(shadows, index)->holders = HELD_EVERYWHERE;
    join_class(shadows, index);
}

static void drop(struct shadows *shadows, enum shadow_kind kind, uint32_t index)
{
    struct record *record = record_at(shadows, index);
    unlink_record(shadows, kind, index);
    record->marks[kind] = 0;
    if (record->slot != CACHE_NO_SLOT) {
        leave_class(shadows, index);
        record->holders &= ~BIT(kind);
        join_class(shadows, index);
        return;
    }
    shadows->caches[kind].absent--;
    record->holders &= ~BIT(kind);
    if (!record->holders)
        history_let_go(&shadows->history, index);
}

static bool has_fifo_trial(enum shadow_kind kind)
{
    return kind == SHADOW_S3_FIFO || kind == SHADOW_2Q;
}

static uint32_t core_size(enum shadow_kind kind, uint32_t size)
{
    if (kind == SHADOW_LRU)
        return size;
    uint32_t trial = (uint64_t)size * trial_percent[kind] / 100;
    trial = trial > LEAST_TRIAL ? trial : LEAST_TRIAL;
    return size > trial ? size - trial : 1;
}

/* The block that would leave the core next. In a core kept in LRU order no block has turns. */
static uint32_t turn_clock(struct shadows *shadows, enum shadow_kind kind)
{
    struct list *core = &shadows->caches[kind].core;
    for (int tries = 0; tries < POOL_MAX_TRIES && record_at(shadows, core->oldest)->marks[kind]; tries++) {
        record_at(shadows, core->oldest)->marks[kind]--;
        list_renew(core, SHADOW_CHAIN(shadows, kind), core->oldest);
    }
    return core->oldest;
}

static unsigned frequency_of(const struct shadows *shadows, const struct record *record)
{
    uint8_t halvings = shadows->epoch - record->frequency_epoch;
    return halvings < 8 ? record->frequency >> halvings : 0;
}

static void count_frequency(struct shadows *shadows, struct record *record, uint32_t size)
{
    record->frequency = frequency_of(shadows, record);
    record->frequency_epoch = shadows->epoch;
    if (record->frequency == MOST_FREQUENCY)
        return;
    record->frequency++;
    if (++shadows->counted >= (uint64_t)EPOCH_PASSES * size) {
        shadows->counted = 0;
        shadows->epoch++;
    }
}

/* Whether a block outside a full core has earned the place of one in it. */
static bool displaces(struct shadows *shadows, enum shadow_kind kind, const struct record *record)
{
    const struct record *resident = record_at(shadows, turn_clock(shadows, kind));
    if (kind == SHADOW_FREQUENCY && frequency_of(shadows, record) != frequency_of(shadows, resident))
        return frequency_of(shadows, record) > frequency_of(shadows, resident);
    return kind == SHADOW_LRU || record->used[kind == SHADOW_STRICT_LIRS] > resident->used[0];
}

/* Generations run from 1 to 255 as marks, since 0 is that of a block never dropped from trial. */
static void drop_from_fifo_trial(struct shadows *shadows, enum shadow_kind kind, uint32_t size)
{
    struct shadow_cache *cache = &shadows->caches[kind];
    uint32_t index = cache->trial.oldest;
    drop(shadows, kind, index);
    record_at(shadows, index)->marks[kind] = cache->generation + 1;
    if (++cache->drops > size / GHOST_GENERATIONS) {
        cache->drops = 0;
        cache->generation = (cache->generation + 1) % UINT8_MAX;
    }
}

static bool was_dropped_lately(const struct shadow_cache *cache, uint8_t mark)
{
    return mark && (cache->generation + 1 + UINT8_MAX - mark) % UINT8_MAX < GHOST_GENERATIONS;
}

static void place(struct shadows *shadows, enum shadow_kind kind, uint32_t index, uint32_t size)
{
    struct shadow_cache *cache = &shadows->caches[kind];
    struct record *record = record_at(shadows, index);
    bool held = record->holders & BIT(kind), in_core = record->cores & BIT(kind), admitted;
    if (has_fifo_trial(kind) ? held : kind == SHADOW_FREQUENCY && in_core) {
        record->marks[kind] += record->marks[kind] < MOST_TURNS;
        return;
    }
    if (has_fifo_trial(kind))
        admitted = was_dropped_lately(cache, record->marks[kind]);
    else
        admitted = in_core || cache->core.count < core_size(kind, size) || displaces(shadows, kind, record);
    record->marks[kind] = 0;
    (admitted ? move_to_core : move_to_trial)(shadows, kind, index);
}

static void end_fifo_trial(struct shadows *shadows, enum shadow_kind kind)
{
    uint32_t index = shadows->caches[kind].trial.oldest;
    record_at(shadows, index)->marks[kind] = 0;
    move_to_core(shadows, kind, index);
}

static void trim_fifo(struct shadows *shadows, enum shadow_kind kind, uint32_t size, uint32_t limit)
{
    struct shadow_cache *cache = &shadows->caches[kind];
    while (cache->core.count + cache->trial.count > limit) {
        if (cache->core.count > core_size(kind, size) || !cache->trial.count)
            drop(shadows, kind, turn_clock(shadows, kind));
        else if (kind == SHADOW_S3_FIFO && record_at(shadows, cache->trial.oldest)->marks[kind])
            end_fifo_trial(shadows, kind);
        else
            drop_from_fifo_trial(shadows, kind, size);
    }
}

/* Leaves at most `limit` blocks, shared between core and trial as in a cache of `size`. */
static void trim(struct shadows *shadows, enum shadow_kind kind, uint32_t size, uint32_t limit)
{
    struct shadow_cache *cache = &shadows->caches[kind];
    if (has_fifo_trial(kind)) {
        trim_fifo(shadows, kind, size, limit);
        return;
    }
    for (uint32_t most = core_size(kind, size); cache->core.count > most;)
        move_to_trial(shadows, kind, cache->core.oldest);
    while (cache->core.count + cache->trial.count > limit)
        drop(shadows, kind, cache->trial.count ? cache->trial.oldest : cache->core.oldest);
}

void shadows_reference(struct shadows *shadows, uint32_t record, uint32_t size)
{
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
        place(shadows, kind, record, size);
    hold_everywhere(shadows, record);
    count_frequency(shadows, record_at(shadows, record), size);
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
        trim(shadows, kind, size, size);
}

void shadows_trust(struct shadows *shadows, uint32_t record)
{
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++) {
        move_to_core(shadows, kind, record);
        record_at(shadows, record)->marks[kind] = 0;
    }
    hold_everywhere(shadows, record);
}

void shadows_make_room(struct shadows *shadows, uint32_t size)
{
    assert(size > 0);
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
        trim(shadows, kind, size, size - 1);
}

void shadows_arrive(struct shadows *shadows, uint32_t record)
{
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
        shadows->caches[kind].absent -= record_at(shadows, record)->holders >> kind & 1;
    join_class(shadows, record);
}

void shadows_depart(struct shadows *shadows, uint32_t record, bool replaced)
{
    struct record *leaving = record_at(shadows, record);
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++) {
        if (!(leaving->holders & BIT(kind)))
            continue;
        if (replaced)
            shadows->caches[kind].absent++;
        else
            drop(shadows, kind, record);
    }
    leave_class(shadows, record);
    leaving->slot = CACHE_NO_SLOT;
    if (!leaving->holders)
        history_let_go(&shadows->history, record);
}

static unsigned least_wanted_class(uint64_t classes, const uint8_t ranking[SHADOW_KINDS])
{
    for (int rank = 0; rank < SHADOW_KINDS; rank++)
        if (classes & ~classes_held_by[ranking[rank]])
            classes &= ~classes_held_by[ranking[rank]];
    return __builtin_ctzll(classes);
}

uint32_t shadows_least_wanted(const struct shadows *shadows, const uint8_t ranking[SHADOW_KINDS],
                              const struct cache *cache)
{
    uint64_t classes = shadows->occupied_classes & ~(1ULL << HELD_EVERYWHERE);
    for (int tries = 0; classes && tries < POOL_MAX_TRIES;) {
        unsigned holders = least_wanted_class(classes, ranking);
        classes &= ~(1ULL << holders);
        uint32_t index = shadows->classes[holders].oldest;
        for (; index != LIST_END && tries < POOL_MAX_TRIES; tries++) {
            const struct record *record = record_at(shadows, index);
            if (!cache_in_use(cache, record->slot))
                return record->slot;
            index = record->links[SHADOW_KINDS].newer;
        }
    }
    return CACHE_NO_SLOT;
}
