/*
 * auto: needs no hint. It ranks the shadow caches by their hits, and gives up a block that the leader would not hold.
 * Every step takes constant time, amortised.
 *
 * Following a new leader means fetching what it holds and giving up what the old one kept, so a lead has to be worth
 * that. As in the work function algorithm for task systems, each shadow cache is charged for its distance from what
 * is resident.
 */
#include "cache/shadow.h"

#define ABSENT_SHARE 2  /* this many blocks to fetch cost a shadow cache one hit */
#define DEFICIT_SHARE 2 /* without regret, a challenger trails by at most one part in this many of the pool */
#define LEAST_DEFICIT 16
#define HEAD_START_SHARE 10
#define REGRET_WEIGHT 2
#define REGRET_PASSES 16 /* regret falls by a quarter after this many times the pool's size in references */

struct automatic {
    struct shadows shadows;
    enum shadow_kind leader;
    int64_t hits[SHADOW_KINDS];

    /* The hits that the leaders had on paper and the pool did not, lately: what changing leaders has cost. */
    int64_t regret;
    uint64_t regret_faded_at;

    /* The pool's least size when asked for a victim, in this period and the last; 0 if it was not asked. */
    uint32_t least[2];
    uint32_t period_misses;
};

/* Evictions come in bursts, as for read-ahead. A core sized for the peaks would lose blocks in every trough. */
static uint32_t steady_size(const struct automatic *state, uint32_t size)
{
    for (int period = 0; period < 2; period++)
        if (state->least[period] && state->least[period] < size)
            size = state->least[period];
    return size;
}

/*
 * Bounding a challenger's deficit bounds the time that it needs to take over when the workload changes. The bound
 * widens with the regret, or one that loses and wins by turns would have only its wins counted.
 */
static void score(struct automatic *state, unsigned holders, uint32_t size)
{
    if (!holders || holders == HELD_EVERYWHERE)
        return;
    int64_t most = 0;
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++) {
        state->hits[kind] += holders >> kind & 1;
        most = state->hits[kind] > most ? state->hits[kind] : most;
    }
    int64_t least = most - size / DEFICIT_SHARE - LEAST_DEFICIT - REGRET_WEIGHT * state->regret;
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
        if (kind != state->leader && state->hits[kind] < least)
            state->hits[kind] = least;
}

static void count_regret(struct automatic *state, bool leader_hit, bool hit, uint32_t size, uint64_t now)
{
    state->regret += leader_hit;
    state->regret -= hit && state->regret;
    if (now - state->regret_faded_at > (uint64_t)REGRET_PASSES * size) {
        state->regret = state->regret * 3 / 4;
        state->regret_faded_at = now;
    }
}

/*
 * Shadow caches that lead by turns within each pass would be followed at just the wrong times, so the leader is
 * credited with the regret. LIRS has a head start because its core shows its worth only when a long loop comes round,
 * and cannot be had back before then; what the others hold soon returns by itself.
 */
static int64_t standing(const struct automatic *state, enum shadow_kind kind, uint32_t size)
{
    return state->hits[kind] - state->shadows.caches[kind].absent / ABSENT_SHARE +
           (kind == state->leader ? REGRET_WEIGHT * state->regret : 0) +
           (kind == SHADOW_LIRS ? size / HEAD_START_SHARE : 0);
}

static void rank(const struct automatic *state, uint32_t size, uint8_t ranking[SHADOW_KINDS])
{
    int64_t standings[SHADOW_KINDS];
    for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++) {
        standings[kind] = standing(state, kind, size);
        unsigned at = kind;
        for (; at && standings[ranking[at - 1]] < standings[kind]; at--)
            ranking[at] = ranking[at - 1];
        ranking[at] = kind;
    }
}

/* Regret does not fade while it alone keeps the leader in place. A challenger that is truly better overcomes it. */
static void elect(struct automatic *state, uint32_t size, uint64_t now, uint8_t ranking[SHADOW_KINDS])
{
    rank(state, size, ranking);
    state->leader = ranking[0];
    if (standing(state, ranking[0], size) - REGRET_WEIGHT * state->regret < standing(state, ranking[1], size))
        state->regret_faded_at = now;
}

static void reference(struct pool *pool, uint32_t index, bool hit)
{
    struct automatic *state = pool->state;
    struct record *record = &state->shadows.history.records[index];
    uint32_t size = steady_size(state, pool->recency.count + !hit);
    if (state->least[0] || state->least[1]) {
        score(state, record->holders, size);
        count_regret(state, record->holders >> state->leader & 1, hit, size, pool->clock);
    }
    shadows_reference(&state->shadows, index, size);
    record_reference(record, pool);
}

static bool add(struct pool *pool, uint32_t slot)
{
    struct automatic *state = pool->state;
    uint32_t index = history_hold(&state->shadows.history, pool, slot);
    if (index == MAP_ABSENT)
        return false;
    if (++state->period_misses > pool->recency.count / 4) {
        state->least[1] = state->least[0];
        state->least[0] = state->period_misses = 0;
    }
    pool_block(pool, slot)->policy_data = index;
    shadows_arrive(&state->shadows, index);
    reference(pool, index, false);
    return true;
}

static void touch(struct pool *pool, uint32_t slot)
{
    struct automatic *state = pool->state;
    uint32_t index = pool_block(pool, slot)->policy_data;
    if (!record_is_repeat(&state->shadows.history.records[index], pool))
        reference(pool, index, true);
}

static void expect(struct pool *pool, uint32_t slot)
{
    shadows_trust(&((struct automatic *)pool->state)->shadows, pool_block(pool, slot)->policy_data);
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    shadows_depart(&((struct automatic *)pool->state)->shadows, pool_block(pool, slot)->policy_data, replaced);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    (void)candidate;
    struct automatic *state = pool->state;
    if (!state->least[0] || pool->recency.count < state->least[0])
        state->least[0] = pool->recency.count;
    uint32_t size = steady_size(state, pool->recency.count);
    shadows_make_room(&state->shadows, size);
    uint8_t ranking[SHADOW_KINDS];
    elect(state, size, pool->clock, ranking);
    uint32_t victim = shadows_least_wanted(&state->shadows, ranking, pool->cache);
    if (victim == CACHE_NO_SLOT)
        victim = cache_oldest_idle(pool->cache, &pool->recency, CHAIN(pool->cache->blocks, recency));
    return victim;
}

static void finish(struct pool *pool)
{
    history_free(&((struct automatic *)pool->state)->shadows.history);
}

const struct cache_policy policy_auto = {.name = "auto",
                                         .state_size = sizeof(struct automatic),
                                         .add = add,
                                         .touch = touch,
                                         .expect = expect,
                                         .remove = leave,
                                         .choose = choose,
                                         .finish = finish};
