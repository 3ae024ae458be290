/* The global LRU list. */
#include "cache/cache.h"

#include <stdlib.h>

struct link {
    uint32_t older, newer;
};

/* A ring whose head is links[0]; slot N is links[N + 1]. */
struct cache {
    struct cache_options options;
    struct link *links;
    uint32_t capacity, count;
};

struct cache *cache_new(const struct cache_options *options)
{
    struct cache *cache = malloc(sizeof *cache);
    struct link *links = calloc(1, sizeof *links);
    if (!cache || !links) {
        free(cache);
        free(links);
        return NULL;
    }
    *cache = (struct cache){.options = *options, .links = links, .capacity = 1};
    return cache;
}

void cache_free(struct cache *cache)
{
    if (cache)
        free(cache->links);
    free(cache);
}

static void push(struct cache *cache, uint32_t slot)
{
    struct link *links = cache->links;
    links[slot + 1] = (struct link){.older = links[0].older};
    links[links[0].older].newer = slot + 1;
    links[0].older = slot + 1;
    cache->count++;
}

bool cache_insert(struct cache *cache, struct cache_key key, uint32_t slot)
{
    (void)key;
    if (slot + 1 >= cache->capacity) {
        uint32_t capacity = 2 * (slot + 1);
        struct link *links = reallocarray(cache->links, capacity, sizeof *links);
        if (!links)
            return false;
        cache->links = links;
        cache->capacity = capacity;
    }
    push(cache, slot);
    return true;
}

void cache_remove(struct cache *cache, uint32_t slot)
{
    struct link *links = cache->links, link = links[slot + 1];
    links[link.older].newer = link.newer;
    links[link.newer].older = link.older;
    cache->count--;
}

void cache_touch(struct cache *cache, uint32_t slot)
{
    cache_remove(cache, slot);
    push(cache, slot);
}

uint32_t cache_evict(struct cache *cache, const struct cache_key *incoming)
{
    (void)incoming;
    if (!cache->count)
        return CACHE_NO_SLOT;
    const struct cache_options *options = &cache->options;
    for (uint32_t left = cache->count; left && options->in_use; left--) {
        if (!options->in_use(options->context, cache->links[0].newer - 1))
            break;
        cache_touch(cache, cache->links[0].newer - 1);
    }
    uint32_t slot = cache->links[0].newer - 1;
    cache_remove(cache, slot);
    return slot;
}

void cache_forget_file(struct cache *cache, uint32_t file)
{
    (void)cache;
    (void)file;
}
