#include "cache/check.h"

#include <assert.h>

#include "cache/pool.h"

/* `member` is where the list's link lies in a block. */
static void check_list(const struct cache *cache, const struct list *list, size_t member)
{
    struct chain chain = {(char *)cache->blocks, sizeof *cache->blocks};
    uint32_t count = 0, before = LIST_END;
    for (uint32_t slot = list_oldest(list); slot != LIST_END; count++) {
        assert(count < list->count && slot < cache->block_capacity && cache->blocks[slot].pool);
        const struct link *link = (const struct link *)((char *)chain_link(chain, slot) + member);
        assert(link->older == before);
        before = slot;
        slot = link->newer;
    }
    assert(count == list->count && before == list_newest(list));
}

static uint32_t check_pool(const struct pool *pool)
{
    check_list(pool->cache, &pool->recency, offsetof(struct block, recency));
    for (uint32_t slot = list_oldest(&pool->recency); slot != LIST_END; slot = pool_block(pool, slot)->recency.newer)
        assert(pool_block(pool, slot)->pool == pool);
    return pool->recency.count;
}

static uint32_t check_manager(const struct cache *cache, const struct cache_manager *manager)
{
    bool is_own = manager == &cache->own;
    uint32_t blocks = is_own ? check_pool(&cache->pinned) : 0, files = 0;
    for (const struct pool *pool = manager->pools; pool; pool = pool->next) {
        assert(pool->manager == manager && pool->files > 0);
        assert(!pool->next || pool->priority <= pool->next->priority);
        blocks += check_pool(pool);
        files += pool->files;
    }
    check_list(cache, &manager->offers, offsetof(struct block, offers));
    assert(manager->offers.count == manager->stats.offered);
    /* The unmanaged pool counts one file too many, so that it is never freed. */
    assert(blocks == manager->stats.blocks && files == manager->stats.files + is_own);
    return blocks;
}

static uint32_t check_file(const struct cache *cache, uint32_t id)
{
    const struct cache_file *file = &cache->files[id];
    check_list(cache, &file->blocks, offsetof(struct block, siblings));
    for (uint32_t slot = list_oldest(&file->blocks); slot != LIST_END; slot = cache->blocks[slot].siblings.newer) {
        const struct block *block = &cache->blocks[slot];
        assert(block->file == id && block->name >> 32 == file->serial);
        assert(file->pinned == (block->pool == &cache->pinned));
    }
    return file->blocks.count;
}

uint32_t cache_check(const struct cache *cache)
{
    uint32_t resident = 0, standing_in = 0, in_files = 0, in_pools = check_manager(cache, &cache->own);
    for (const struct cache_manager *manager = cache->managers; manager; manager = manager->next)
        in_pools += check_manager(cache, manager);
    for (uint32_t id = 0; id < cache->file_capacity; id++)
        in_files += check_file(cache, id);
    for (uint32_t slot = 0; slot < cache->block_capacity; slot++) {
        const struct block *block = &cache->blocks[slot];
        assert(!block->stands_for || map_get(&cache->placeholders, block->stands_for) == slot);
        resident += block->pool != NULL;
        standing_in += block->stands_for != 0;
    }
    check_list(cache, &cache->global, offsetof(struct block, global));
    assert(in_pools == resident && in_files == resident);
    assert(cache->global.count + cache->pinned.recency.count == resident);
    assert(cache->placeholders.count == standing_in);
    return resident;
}
