/*
 * plan: RMIN on what is known. Of the blocks in the candidate's sequence, gives up the one needed last. A candidate
 * that the plan does not name, or that the program has passed by, is compared with nothing and goes itself.
 */
#include "cache/plan.h"

#include <stdlib.h>

#include "cache/grow.h"
#include "cache/heap.h"

struct planned {
    struct heap *heaps; /* one for each sequence */
    uint32_t capacity;
};

/* Kept in the block, because a file's label changes before its blocks hear of it. */
static uint32_t *sequence_of(const struct pool *pool, uint32_t slot)
{
    return &pool_block(pool, slot)->own.older;
}

static struct heap *heap_of(const struct pool *pool, uint32_t slot)
{
    const struct planned *state = pool->state;
    return *sequence_of(pool, slot) == CACHE_UNPLANNED ? NULL : &state->heaps[*sequence_of(pool, slot)];
}

static uint64_t reference(const struct pool *pool, uint32_t slot)
{
    return cache_plan_reference(pool->manager->plan, pool_file(pool, slot)->label,
                                (uint32_t)pool_block(pool, slot)->name);
}

static bool add(struct pool *pool, uint32_t slot)
{
    struct planned *state = pool->state;
    uint32_t sequence =
        cache_plan_sequence(pool->manager->plan, pool_file(pool, slot)->label, (uint32_t)pool_block(pool, slot)->name);
    *sequence_of(pool, slot) = sequence;
    return sequence == CACHE_UNPLANNED || (GROW(state->heaps, state->capacity, sequence) &&
                                           heap_add(&state->heaps[sequence], pool, slot, reference(pool, slot)));
}

static void touch(struct pool *pool, uint32_t slot)
{
    struct heap *heap = heap_of(pool, slot);
    if (heap)
        heap_rerank(heap, pool, slot, reference(pool, slot));
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    (void)replaced;
    struct heap *heap = heap_of(pool, slot);
    if (heap)
        heap_remove(heap, pool, slot);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    const struct heap *heap = heap_of(pool, candidate);
    if (!heap || heap_rank(heap, pool, candidate) < cache_plan_now(pool->manager->plan, *sequence_of(pool, candidate)))
        return candidate;
    return heap_choose(heap, pool, candidate);
}

static void finish(struct pool *pool)
{
    struct planned *state = pool->state;
    for (uint32_t sequence = 0; sequence < state->capacity; sequence++)
        heap_free(&state->heaps[sequence]);
    free(state->heaps);
}

const struct cache_policy policy_plan = {.name = "plan",
                                         .state_size = sizeof(struct planned),
                                         .add = add,
                                         .touch = touch,
                                         .remove = leave,
                                         .choose = choose,
                                         .finish = finish};
