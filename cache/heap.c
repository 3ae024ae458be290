#include "cache/heap.h"

#include <stdlib.h>

#include "cache/grow.h"

struct heap_item {
    uint64_t rank;
    uint32_t slot;
};

static void put(struct heap *heap, struct pool *pool, uint32_t at, struct heap_item item)
{
    heap->items[at] = item;
    pool_block(pool, item.slot)->policy_data = at;
}

/* Finds the item's place, starting from a hole. */
static void settle(struct heap *heap, struct pool *pool, uint32_t hole, struct heap_item item)
{
    for (; hole && heap->items[(hole - 1) / 2].rank < item.rank; hole = (hole - 1) / 2)
        put(heap, pool, hole, heap->items[(hole - 1) / 2]);
    for (uint32_t child; (child = 2 * hole + 1) < heap->count; hole = child) {
        child += child + 1 < heap->count && heap->items[child + 1].rank > heap->items[child].rank;
        if (heap->items[child].rank <= item.rank)
            break;
        put(heap, pool, hole, heap->items[child]);
    }
    put(heap, pool, hole, item);
}

bool heap_add(struct heap *heap, struct pool *pool, uint32_t slot, uint64_t rank)
{
    if (!GROW(heap->items, heap->capacity, heap->count))
        return false;
    settle(heap, pool, heap->count++, (struct heap_item){rank, slot});
    return true;
}

void heap_rerank(struct heap *heap, struct pool *pool, uint32_t slot, uint64_t rank)
{
    settle(heap, pool, pool_block(pool, slot)->policy_data, (struct heap_item){rank, slot});
}

void heap_remove(struct heap *heap, struct pool *pool, uint32_t slot)
{
    uint32_t hole = pool_block(pool, slot)->policy_data;
    if (hole != --heap->count)
        settle(heap, pool, hole, heap->items[heap->count]);
}

uint64_t heap_rank(const struct heap *heap, const struct pool *pool, uint32_t slot)
{
    return heap->items[pool_block(pool, slot)->policy_data].rank;
}

/* Looks below an item only if it is in use. */
static const struct heap_item *highest_idle(const struct heap *heap, const struct cache *cache, uint32_t at,
                                            int *tries_left)
{
    if (at >= heap->count)
        return NULL;
    if (!cache_in_use(cache, heap->items[at].slot))
        return &heap->items[at];
    if (--*tries_left < 0)
        return NULL;
    const struct heap_item *left = highest_idle(heap, cache, 2 * at + 1, tries_left);
    const struct heap_item *right = highest_idle(heap, cache, 2 * at + 2, tries_left);
    return !left || (right && right->rank > left->rank) ? right : left;
}

uint32_t heap_choose(const struct heap *heap, const struct pool *pool, uint32_t candidate)
{
    int tries_left = POOL_MAX_TRIES;
    const struct heap_item *best = highest_idle(heap, pool->cache, 0, &tries_left);
    if (!best || (best->rank <= heap_rank(heap, pool, candidate) && !cache_in_use(pool->cache, candidate)))
        return CACHE_NO_SLOT;
    return best->slot;
}

void heap_free(struct heap *heap)
{
    free(heap->items);
}
