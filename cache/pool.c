/* A block's membership of a pool. */
#include "cache/pool.h"

static uint32_t first_idle(const struct cache *cache, uint32_t slot, struct chain chain, bool towards_newer)
{
    for (int tries = 0; slot != LIST_END && tries < POOL_MAX_TRIES; tries++) {
        if (!cache_in_use(cache, slot))
            return slot;
        slot = towards_newer ? chain_link(chain, slot)->newer : chain_link(chain, slot)->older;
    }
    return CACHE_NO_SLOT;
}

uint32_t cache_oldest_idle(const struct cache *cache, const struct list *list, struct chain chain)
{
    return first_idle(cache, list_oldest(list), chain, true);
}

uint32_t cache_newest_idle(const struct cache *cache, const struct list *list, struct chain chain)
{
    return first_idle(cache, list_newest(list), chain, false);
}

void pool_join(struct pool *pool, uint32_t slot)
{
    struct block *block = pool_block(pool, slot);
    pool->clock++;
    if (pool->policy->add && !pool->policy->add(pool, slot))
        pool = &pool->cache->unmanaged;
    block->pool = pool;
    block->used = pool->clock;
    list_push(&pool->recency, CHAIN(pool->cache->blocks, recency), slot);
    pool->manager->stats.blocks++;
}

static void withdraw_offer(struct cache *cache, uint32_t slot)
{
    struct block *block = &cache->blocks[slot];
    if (!block->offered)
        return;
    block->offered = false;
    list_remove(&block->pool->manager->offers, CHAIN(cache->blocks, offers), slot);
    block->pool->manager->stats.offered--;
}

void pool_touch(struct cache *cache, uint32_t slot)
{
    struct pool *pool = cache->blocks[slot].pool;
    pool->clock++;
    pool->manager->stats.references++;
    withdraw_offer(cache, slot);
    if (pool->policy->touch)
        pool->policy->touch(pool, slot);
    cache->blocks[slot].used = pool->clock;
    list_renew(&pool->recency, CHAIN(cache->blocks, recency), slot);
}

void pool_leave(struct cache *cache, uint32_t slot, bool replaced)
{
    struct pool *pool = cache->blocks[slot].pool;
    withdraw_offer(cache, slot);
    if (pool->policy->remove)
        pool->policy->remove(pool, slot, replaced);
    list_remove(&pool->recency, CHAIN(cache->blocks, recency), slot);
    pool->manager->stats.blocks--;
}

void cache_offer(struct cache *cache, uint32_t slot)
{
    struct block *block = &cache->blocks[slot];
    if (block->offered || block->pool->manager == &cache->own)
        return;
    block->offered = true;
    list_push(&block->pool->manager->offers, CHAIN(cache->blocks, offers), slot);
    block->pool->manager->stats.offered++;
}

void cache_withdraw_offers(struct cache_manager *manager)
{
    while (manager->offers.count)
        withdraw_offer(manager->cache, manager->offers.oldest);
}
