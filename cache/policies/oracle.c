/*
 * The two yardsticks, which read the future. opt gives up the block needed last, and worst the one needed first.
 *
 * A daemon has no future to read, and runs worst to show that a bad manager hurts only itself. There it guesses: the
 * oldest block is needed first while hits fall on the oldest, as in a loop, and otherwise the newest is.
 */
#include "cache/heap.h"

struct oracle {
    struct heap heap;
    bool looping;
};

static uint64_t rank_of(const struct pool *pool, uint32_t slot)
{
    const struct cache_options *options = &pool->cache->options;
    if (!options->next_use)
        return 0;
    uint64_t next = options->next_use(options->context, slot);
    return pool->policy == &policy_opt ? next : CACHE_NEVER - next;
}

static bool add(struct pool *pool, uint32_t slot)
{
    return heap_add(&((struct oracle *)pool->state)->heap, pool, slot, rank_of(pool, slot));
}

static void touch(struct pool *pool, uint32_t slot)
{
    struct oracle *state = pool->state;
    state->looping = slot == pool->recency.oldest;
    heap_rerank(&state->heap, pool, slot, rank_of(pool, slot));
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    (void)replaced;
    heap_remove(&((struct oracle *)pool->state)->heap, pool, slot);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    struct oracle *state = pool->state;
    if (pool->cache->options.next_use)
        return heap_choose(&state->heap, pool, candidate);
    struct chain recency = CHAIN(pool->cache->blocks, recency);
    return (state->looping ? cache_oldest_idle : cache_newest_idle)(pool->cache, &pool->recency, recency);
}

static void finish(struct pool *pool)
{
    heap_free(&((struct oracle *)pool->state)->heap);
}

#define ORACLE .state_size = sizeof(struct oracle), .add = add, .touch = touch, .remove = leave, .choose = choose

const struct cache_policy policy_opt = {.name = "opt", .needs_future = true, ORACLE, .finish = finish};
const struct cache_policy policy_worst = {.name = "worst", ORACLE, .finish = finish};
