/*
 * sequential: each file is read from start to end, in no known order of files. Of the candidate's file, the block
 * just behind the reader is needed last.
 */
#include "cache/pool.h"

static void touch(struct pool *pool, uint32_t slot)
{
    list_renew(&pool_file(pool, slot)->blocks, CHAIN(pool->cache->blocks, siblings), slot);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    return cache_newest_idle(pool->cache, &pool_file(pool, candidate)->blocks, CHAIN(pool->cache->blocks, siblings));
}

const struct cache_policy policy_sequential = {.name = "sequential", .touch = touch, .choose = choose};
