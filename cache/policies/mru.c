/* mru: for files read again and again in the same order, where the block just used is needed last. */
#include "cache/loop_detector.h"

static bool add(struct pool *pool, uint32_t slot)
{
    loop_detector_reference(pool->state, pool, slot, true);
    return true;
}

static void touch(struct pool *pool, uint32_t slot)
{
    loop_detector_reference(pool->state, pool, slot, false);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    (void)candidate;
    uint32_t victim = loop_detector_left_behind(pool->state, pool);
    if (victim != CACHE_NO_SLOT)
        return victim;
    return cache_newest_idle(pool->cache, &pool->recency, CHAIN(pool->cache->blocks, recency));
}

const struct cache_policy policy_mru = {
    .name = "mru", .state_size = sizeof(struct loop_detector), .add = add, .touch = touch, .choose = choose};
