/* Resident blocks by rank, the highest first, for the policies that a list cannot order. Uses each block's
 * `policy_data`. */
#ifndef CACHE_HEAP_H
#define CACHE_HEAP_H

#include "cache/pool.h"

/* Zero is an empty heap. */
struct heap {
    struct heap_item *items;
    uint32_t count, capacity;
};

bool heap_add(struct heap *heap, struct pool *pool, uint32_t slot, uint64_t rank);
void heap_rerank(struct heap *heap, struct pool *pool, uint32_t slot, uint64_t rank);
void heap_remove(struct heap *heap, struct pool *pool, uint32_t slot);
uint64_t heap_rank(const struct heap *heap, const struct pool *pool, uint32_t slot);

/* The highest idle block. CACHE_NO_SLOT if it does not outrank an idle candidate. */
uint32_t heap_choose(const struct heap *heap, const struct pool *pool, uint32_t candidate);
void heap_free(struct heap *heap);

#endif
