/*
 * Allocation: the global LRU list with swapping and place-holders (Cao, Felten and Li, USENIX Summer 1994).
 *
 * The oldest block on the list is the candidate, and its manager may give up another instead. The candidate then
 * takes that block's position, so a good choice costs the manager nothing. The position remembers whom it stands
 * for, so that after a bad choice the miss makes that position the candidate, and costs no one else anything. The
 * manager is consulted then too: whichever block it gives is its own.
 */
#include "cache/cache.h"

#include <assert.h>
#include <stdlib.h>

#include "cache/grow.h"
#include "cache/manager.h"
#include "cache/pool.h"

#define GLOBAL(cache) CHAIN((cache)->blocks, global)

struct cache *cache_new(const struct cache_options *options)
{
    struct cache *cache = calloc(1, sizeof *cache);
    if (!cache)
        return NULL;
    cache->options = *options;
    cache->own = (struct cache_manager){.cache = cache, .pools = &cache->unmanaged};
    cache->unmanaged = (struct pool){.cache = cache, .manager = &cache->own, .policy = &policy_lru, .files = 1};
    cache->pinned = cache->unmanaged;
    return cache;
}

void cache_free(struct cache *cache)
{
    if (!cache)
        return;
    for (uint32_t file = 0; file < cache->file_capacity; file++)
        cache_forget_file(cache, file);
    while (cache->managers)
        cache_manager_free(cache->managers);
    map_free(&cache->placeholders);
    free(cache->blocks);
    free(cache->files);
    free(cache);
}

void cache_forget_file(struct cache *cache, uint32_t id)
{
    if (id >= cache->file_capacity || !cache->files[id].pool)
        return;
    struct cache_file *file = &cache->files[id];
    while (file->blocks.count)
        cache_remove(cache, file->blocks.oldest);
    pool_release(file->pool);
    *file = (struct cache_file){0};
}

struct cache_key cache_key_of(const struct cache *cache, uint32_t slot)
{
    return (struct cache_key){cache->blocks[slot].file, (uint32_t)cache->blocks[slot].name};
}

static uint64_t name_of(const struct cache *cache, struct cache_key key)
{
    return (uint64_t)cache->files[key.file].serial << 32 | key.block;
}

static uint32_t placeholder_find(const struct cache *cache, const struct cache_key *key)
{
    if (!key || key->file >= cache->file_capacity || !cache->files[key->file].pool)
        return CACHE_NO_SLOT;
    return map_get(&cache->placeholders, name_of(cache, *key));
}

/* The room for a block was found without its place-holder, so that position pays at the next eviction. */
static void placeholder_settle(struct cache *cache, struct cache_key key)
{
    uint32_t slot = placeholder_find(cache, &key);
    if (slot == CACHE_NO_SLOT)
        return;
    cache->blocks[slot].pool->manager->stats.mistakes++;
    placeholder_drop(cache, slot);
    list_remove(&cache->global, GLOBAL(cache), slot);
    list_push_oldest(&cache->global, GLOBAL(cache), slot);
}

bool cache_insert(struct cache *cache, struct cache_key key, uint32_t slot)
{
    struct cache_file *file = cache_file(cache, key.file);
    if (!file || !GROW(cache->blocks, cache->block_capacity, slot))
        return false;
    assert(!cache->blocks[slot].pool);
    placeholder_settle(cache, key);
    cache->blocks[slot] = (struct block){.name = name_of(cache, key), .file = key.file};
    list_push(&file->blocks, CHAIN(cache->blocks, siblings), slot);
    if (!file->pinned)
        list_push(&cache->global, GLOBAL(cache), slot);
    pool_join(file->pinned ? &cache->pinned : file->pool, slot);
    file->pool->manager->stats.references++;
    file->pool->manager->stats.misses++;
    return true;
}

void cache_touch(struct cache *cache, uint32_t slot)
{
    assert(slot < cache->block_capacity && cache->blocks[slot].pool);
    placeholder_drop(cache, slot);
    if (cache->blocks[slot].pool != &cache->pinned)
        list_renew(&cache->global, GLOBAL(cache), slot);
    pool_touch(cache, slot);
}

void cache_expect(struct cache *cache, uint32_t slot)
{
    struct pool *pool = cache->blocks[slot].pool;
    if (pool->policy->expect)
        pool->policy->expect(pool, slot);
}

static uint32_t discard(struct cache *cache, uint32_t slot, bool replaced)
{
    assert(slot < cache->block_capacity && cache->blocks[slot].pool);
    struct block *block = &cache->blocks[slot];
    placeholder_drop(cache, slot);
    if (block->pool != &cache->pinned)
        list_remove(&cache->global, GLOBAL(cache), slot);
    pool_leave(cache, slot, replaced);
    list_remove(&cache->files[block->file].blocks, CHAIN(cache->blocks, siblings), slot);
    block->pool = NULL;
    return slot;
}

void cache_remove(struct cache *cache, uint32_t slot)
{
    discard(cache, slot, false);
}

static void take_position(struct cache *cache, uint32_t candidate, uint32_t victim)
{
    struct block *leaving = &cache->blocks[victim];
    list_remove(&cache->global, GLOBAL(cache), candidate);
    list_insert(&cache->global, GLOBAL(cache), candidate, (struct link){victim, leaving->global.newer});

    uint64_t name = leaving->stands_for ? leaving->stands_for : leaving->name;
    leaving->stands_for = 0;
    placeholder_drop(cache, candidate);
    if (!cache->options.without_placeholders && map_put(&cache->placeholders, name, candidate))
        cache->blocks[candidate].stands_for = name;
}

static uint32_t replace(struct cache *cache, uint32_t candidate, uint32_t victim)
{
    assert(cache->blocks[victim].pool && cache->blocks[victim].pool->manager == cache->blocks[candidate].pool->manager);
    struct cache_manager_stats *stats = &cache->blocks[candidate].pool->manager->stats;
    stats->consulted++;
    if (victim != candidate) {
        stats->overruled++;
        take_position(cache, candidate, victim);
    }
    return discard(cache, victim, true);
}

/* Blocks in use go to the young end as they are met, so that later evictions do not meet them again. */
static uint32_t oldest_idle(struct cache *cache)
{
    for (uint32_t left = cache->global.count; left; left--) {
        if (!cache_in_use(cache, cache->global.oldest))
            return cache->global.oldest;
        list_renew(&cache->global, GLOBAL(cache), cache->global.oldest);
    }
    return CACHE_NO_SLOT;
}

uint32_t cache_evict_pinned(struct cache *cache)
{
    uint32_t victim = cache_newest_idle(cache, &cache->pinned.recency, CHAIN(cache->blocks, recency));
    return victim == CACHE_NO_SLOT ? victim : discard(cache, victim, true);
}

uint32_t cache_evict(struct cache *cache, const struct cache_key *incoming)
{
    uint32_t candidate = placeholder_find(cache, incoming);
    if (candidate != CACHE_NO_SLOT) {
        uint32_t victim = manager_choose(cache, candidate);
        if (!cache_in_use(cache, victim)) {
            cache->blocks[candidate].pool->manager->stats.mistakes++;
            return replace(cache, candidate, victim);
        }
    }
    candidate = oldest_idle(cache);
    if (candidate != CACHE_NO_SLOT)
        return replace(cache, candidate, manager_choose(cache, candidate));
    uint32_t last_resort = list_oldest(cache->global.count ? &cache->global : &cache->pinned.recency);
    return last_resort == LIST_END ? CACHE_NO_SLOT : discard(cache, last_resort, true);
}
