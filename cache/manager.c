/* Managers, their pools, and which pool a file is in. */
#include "cache/manager.h"

#include <assert.h>
#include <stdlib.h>

#include "cache/plan.h"
#include "cache/pool.h"

struct cache_manager *cache_manager_new(struct cache *cache)
{
    struct cache_manager *manager = malloc(sizeof *manager);
    if (manager) {
        *manager = (struct cache_manager){.cache = cache, .next = cache->managers};
        cache->managers = manager;
    }
    return manager;
}

void cache_manager_free(struct cache_manager *manager)
{
    assert(!manager->stats.files && !manager->stats.blocks);
    struct cache_manager **link = &manager->cache->managers;
    while (*link != manager)
        link = &(*link)->next;
    *link = manager->next;
    cache_plan_free(manager->plan);
    free(manager);
}

const struct cache_manager_stats *cache_manager_stats(const struct cache_manager *manager)
{
    return &manager->stats;
}

void cache_manager_set_plan(struct cache_manager *manager, struct cache_plan *plan)
{
    cache_plan_free(manager->plan);
    manager->plan = plan;
}

static void move_blocks(struct cache *cache, const struct cache_file *file, struct pool *pool)
{
    for (uint32_t slot = list_oldest(&file->blocks); slot != LIST_END; slot = cache->blocks[slot].siblings.newer) {
        if (cache->blocks[slot].pool == &cache->pinned)
            list_push(&cache->global, CHAIN(cache->blocks, global), slot);
        if (pool == &cache->pinned) {
            placeholder_drop(cache, slot);
            list_remove(&cache->global, CHAIN(cache->blocks, global), slot);
        }
        pool_leave(cache, slot, false);
        pool_join(pool, slot);
    }
}

bool cache_assign(struct cache *cache, uint32_t id, struct cache_terms terms)
{
    struct cache_file *file = cache_file(cache, id);
    if (!file)
        return false;
    struct pool *pool = pool_acquire(terms.manager ? terms.manager : &cache->own, terms.policy, terms.priority);
    bool assigned = pool != NULL;
    if (!assigned) {
        pool = &cache->unmanaged;
        pool->files++;
        cache->own.stats.files++;
    }

    struct pool *former = file->pool;
    bool changed = pool != former || terms.label != file->label;
    file->pool = pool;
    file->label = terms.label;
    if (changed && !file->pinned)
        move_blocks(cache, file, pool);
    pool_release(former);
    return assigned;
}

bool cache_pin(struct cache *cache, uint32_t id, bool pinned)
{
    struct cache_file *file = cache_file(cache, id);
    if (file && file->pinned != pinned) {
        file->pinned = pinned;
        move_blocks(cache, file, pinned ? &cache->pinned : file->pool);
    }
    return file != NULL;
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
        pool_withdraw_offer(manager->cache, manager->offers.oldest);
}

uint32_t cache_oldest(const struct cache_manager *manager)
{
    for (const struct pool *pool = manager->pools; pool; pool = pool->next)
        if (pool->recency.count)
            return pool->recency.oldest;
    return CACHE_NO_SLOT;
}

static uint32_t pool_choose(struct pool *pool, uint32_t candidate)
{
    uint32_t victim = pool->policy->choose(pool, candidate);
    return victim == CACHE_NO_SLOT ? candidate : victim;
}

uint32_t manager_choose(struct cache *cache, uint32_t candidate)
{
    struct pool *home = cache->blocks[candidate].pool;
    uint32_t victim = cache_oldest_idle(cache, &home->manager->offers, CHAIN(cache->blocks, offers));
    if (victim != CACHE_NO_SLOT)
        return victim;
    for (struct pool *pool = home->manager->pools; pool->priority < home->priority; pool = pool->next) {
        uint32_t oldest = cache_oldest_idle(cache, &pool->recency, CHAIN(cache->blocks, recency));
        if (oldest != CACHE_NO_SLOT)
            return pool_choose(pool, oldest);
    }
    return pool_choose(home, candidate);
}
