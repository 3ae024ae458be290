/*
 * auto: needs no hint. It runs a few shadow caches on paper, each a cache of the pool's size, and gives up the blocks
 * that the leading shadow cache would not hold. Every step takes constant time, amortised.
 *
 * The shadow caches are one algorithm. Each keeps a core in LRU order and a short trial queue, and lets a block into
 * the core if it was referenced `proof` times since the core's oldest block last was:
 *
 *   0   LRU, for working sets that drift
 *   1   LIRS (Jiang and Zhang, SIGMETRICS 2002), for loops, scans and hot sets
 *   2   holds its core even when each pass comes in a new order, as shuffled epochs do
 */
#include "cache/history.h"

#define SHADOW_CACHES 3
#define FIRST_LEADER 1
#define TRIAL_SHARE 100 /* a trial queue is one part in this many, as in LIRS */
#define LEAST_TRIAL 2
#define LEAD_SHARE 16 /* the lead must be one part in this many of the pool */
#define LEAST_LEAD 16
#define CAUTION_STEP 3
#define MOST_CAUTION 5
#define CALM_PASSES 16

/* Where a shadow cache has a block. A stray is one that is resident though the shadow cache would have let it go. */
enum place {
    NOWHERE,
    CORE,
    TRIAL,
    STRAY,
    PLACES
};

struct shadow_cache {
    struct list lists[PLACES];
    uint32_t lead; /* hits gained on the leader since the two were last level */
};

struct automatic {
    struct history history;
    struct shadow_cache shadows[SHADOW_CACHES];
    unsigned leader;
    unsigned caution; /* how many times the lead that changes the leader has been doubled */
    uint64_t calm_since;

    /* The pool's least size when asked for a victim, in this period and the last; 0 if it was not asked. */
    uint32_t least[2];
    uint32_t period_misses;
};

static void put(struct automatic *state, unsigned shadow, uint32_t index, enum place place)
{
    struct record *record = &state->history.records[index];
    struct list *lists = state->shadows[shadow].lists;
    struct chain chain = CHAIN(state->history.records, links[shadow]);
    if (record->places[shadow] != NOWHERE)
        list_remove(&lists[record->places[shadow]], chain, index);
    record->places[shadow] = place;
    if (place != NOWHERE)
        list_push(&lists[place], chain, index);
}

static void let_go_if_unwanted(struct automatic *state, uint32_t index)
{
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++)
        if (state->history.records[index].places[shadow] != NOWHERE)
            return;
    history_let_go(&state->history, index);
}

/* Evictions come in bursts, as for read-ahead. A core sized for the peaks would lose blocks in every trough. */
static uint32_t steady_size(const struct automatic *state, uint32_t size)
{
    for (int period = 0; period < 2; period++)
        if (state->least[period] && state->least[period] < size)
            size = state->least[period];
    return size;
}

/* Returns whether the shadow cache would have had the block. */
static bool play(struct automatic *state, unsigned proof, uint32_t index, uint32_t size)
{
    struct record *records = state->history.records;
    struct list *core = &state->shadows[proof].lists[CORE], *trial = &state->shadows[proof].lists[TRIAL];
    uint32_t trial_size = size / TRIAL_SHARE > LEAST_TRIAL ? size / TRIAL_SHARE : LEAST_TRIAL;
    uint32_t core_size = !proof ? size : size > trial_size ? size - trial_size : 1;

    enum place was = records[index].places[proof];
    bool admitted = !proof || was == CORE || core->count < core_size ||
                    records[index].used[proof - 1] > records[core->oldest].used[0];
    put(state, proof, index, admitted ? CORE : TRIAL);
    while (core->count > core_size)
        put(state, proof, core->oldest, TRIAL);
    while (core->count + trial->count > size) {
        uint32_t dropped = trial->oldest;
        put(state, proof, dropped, records[dropped].slot == CACHE_NO_SLOT ? NOWHERE : STRAY);
        let_go_if_unwanted(state, dropped);
    }
    return was == CORE || was == TRIAL;
}

/*
 * Following a new leader gives up what the old one kept, so it takes a clear lead. Shadow caches that lead by turns
 * within each pass would be followed at just the wrong times; each change therefore makes the next one harder for a
 * while.
 */
static void score(struct automatic *state, const bool hits[SHADOW_CACHES], uint32_t size, uint64_t now)
{
    if (state->caution && now - state->calm_since > (uint64_t)CALM_PASSES * size) {
        state->caution--;
        state->calm_since = now;
    }
    unsigned best = state->leader;
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++) {
        uint32_t *lead = &state->shadows[shadow].lead;
        *lead += hits[shadow];
        *lead -= *lead && hits[state->leader];
        best = *lead > state->shadows[best].lead ? shadow : best;
    }
    if (state->shadows[best].lead <= (size / LEAD_SHARE + LEAST_LEAD) << state->caution)
        return;
    state->caution = state->caution + CAUTION_STEP < MOST_CAUTION ? state->caution + CAUTION_STEP : MOST_CAUTION;
    state->leader = best;
    state->calm_since = now;
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++)
        state->shadows[shadow].lead = 0;
}

static void reference(struct pool *pool, uint32_t index, uint32_t resident)
{
    struct automatic *state = pool->state;
    uint32_t size = steady_size(state, resident);
    bool hits[SHADOW_CACHES], disputed = false;
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++) {
        hits[shadow] = play(state, shadow, index, size);
        disputed |= hits[shadow] != hits[0];
    }
    record_reference(&state->history.records[index], pool);
    if (disputed && (state->least[0] || state->least[1]))
        score(state, hits, size, pool->clock);
}

static bool add(struct pool *pool, uint32_t slot)
{
    struct automatic *state = pool->state;
    if (!state->history.count)
        state->leader = FIRST_LEADER;
    uint32_t index = history_hold(&state->history, pool, slot);
    if (index == MAP_ABSENT)
        return false;
    if (++state->period_misses > pool->recency.count / 4) {
        state->least[1] = state->least[0];
        state->least[0] = state->period_misses = 0;
    }
    pool_block(pool, slot)->policy_data = index;
    reference(pool, index, pool->recency.count + 1);
    return true;
}

static void touch(struct pool *pool, uint32_t slot)
{
    struct automatic *state = pool->state;
    uint32_t index = pool_block(pool, slot)->policy_data;
    if (!record_is_repeat(&state->history.records[index], pool))
        reference(pool, index, pool->recency.count);
}

/* The next reference trims each core back to its size. */
static void expect(struct pool *pool, uint32_t slot)
{
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++)
        put(pool->state, shadow, pool_block(pool, slot)->policy_data, CORE);
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    struct automatic *state = pool->state;
    uint32_t index = pool_block(pool, slot)->policy_data;
    state->history.records[index].slot = CACHE_NO_SLOT;
    for (unsigned shadow = 0; shadow < SHADOW_CACHES; shadow++)
        if (!replaced || state->history.records[index].places[shadow] == STRAY)
            put(state, shadow, index, NOWHERE);
    let_go_if_unwanted(state, index);
}

static uint32_t oldest_idle(const struct pool *pool, enum place place)
{
    const struct automatic *state = pool->state;
    const struct record *records = state->history.records;
    uint32_t index = list_oldest(&state->shadows[state->leader].lists[place]);
    for (int tries = 0; index != LIST_END && tries < POOL_MAX_TRIES; tries++) {
        if (records[index].slot != CACHE_NO_SLOT && !cache_in_use(pool->cache, records[index].slot))
            return records[index].slot;
        index = records[index].links[state->leader].newer;
    }
    return CACHE_NO_SLOT;
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    (void)candidate;
    struct automatic *state = pool->state;
    if (!state->least[0] || pool->recency.count < state->least[0])
        state->least[0] = pool->recency.count;
    uint32_t victim = oldest_idle(pool, STRAY);
    if (victim == CACHE_NO_SLOT)
        victim = oldest_idle(pool, TRIAL);
    if (victim == CACHE_NO_SLOT)
        victim = cache_oldest_idle(pool->cache, &pool->recency, CHAIN(pool->cache->blocks, recency));
    return victim;
}

static void finish(struct pool *pool)
{
    history_free(&((struct automatic *)pool->state)->history);
}

const struct cache_policy policy_auto = {.name = "auto",
                                         .state_size = sizeof(struct automatic),
                                         .add = add,
                                         .touch = touch,
                                         .expect = expect,
                                         .remove = leave,
                                         .choose = choose,
                                         .finish = finish};
