/* Pools, and the files and blocks that belong to them. */
#include "cache/pool.h"

#include <assert.h>
#include <stdlib.h>

#include "cache/grow.h"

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

void pool_withdraw_offer(struct cache *cache, uint32_t slot)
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
    pool_withdraw_offer(cache, slot);
    if (pool->policy->touch)
        pool->policy->touch(pool, slot);
    cache->blocks[slot].used = pool->clock;
    list_renew(&pool->recency, CHAIN(cache->blocks, recency), slot);
}

void pool_leave(struct cache *cache, uint32_t slot, bool replaced)
{
    struct pool *pool = cache->blocks[slot].pool;
    pool_withdraw_offer(cache, slot);
    if (pool->policy->remove)
        pool->policy->remove(pool, slot, replaced);
    list_remove(&pool->recency, CHAIN(cache->blocks, recency), slot);
    pool->manager->stats.blocks--;
}

struct pool *pool_acquire(struct cache_manager *manager, const struct cache_policy *policy, int priority)
{
    struct pool **link = &manager->pools;
    while (*link && (*link)->priority <= priority && ((*link)->priority != priority || (*link)->policy != policy))
        link = &(*link)->next;
    struct pool *pool = *link;
    if (!pool || pool->priority != priority) {
        if (!(pool = calloc(1, sizeof *pool + policy->state_size)))
            return NULL;
        *pool = (struct pool){.cache = manager->cache,
                              .manager = manager,
                              .policy = policy,
                              .next = *link,
                              .priority = priority,
                              .state = pool + 1};
        *link = pool;
    }
    pool->files++;
    manager->stats.files++;
    return pool;
}

void pool_release(struct pool *pool)
{
    assert(pool->files > 0);
    pool->manager->stats.files--;
    if (--pool->files)
        return;
    assert(!pool->recency.count);
    struct pool **link = &pool->manager->pools;
    while (*link != pool)
        link = &(*link)->next;
    *link = pool->next;
    if (pool->policy->finish)
        pool->policy->finish(pool);
    free(pool);
}

struct cache_file *cache_file(struct cache *cache, uint32_t id)
{
    if (!GROW(cache->files, cache->file_capacity, id))
        return NULL;
    struct cache_file *file = &cache->files[id];
    if (!file->pool) {
        cache->last_serial = cache->last_serial % UINT32_MAX + 1;
        *file = (struct cache_file){.pool = &cache->unmanaged, .serial = cache->last_serial};
        cache->unmanaged.files++;
        cache->own.stats.files++;
    }
    return file;
}

void placeholder_drop(struct cache *cache, uint32_t slot)
{
    if (cache->blocks[slot].stands_for)
        map_remove(&cache->placeholders, cache->blocks[slot].stands_for);
    cache->blocks[slot].stands_for = 0;
}
