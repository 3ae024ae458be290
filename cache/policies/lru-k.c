/*
 * lru-k, with K = 2: gives up the block whose last reference but one is oldest. Blocks referenced only once go
 * first, in LRU order, so a scan does not displace a hot set.
 */
#include "cache/heap.h"
#include "cache/history.h"

struct lru_k {
    struct history history;
    struct heap heap;
};

static uint64_t rank_of(const struct record *record)
{
    return record->used[1] ? UINT64_MAX / 2 - record->used[1] : UINT64_MAX - record->used[0];
}

static uint32_t record_of(const struct pool *pool, uint32_t slot)
{
    const struct lru_k *state = pool->state;
    return map_get(&state->history.by_name, pool_block(pool, slot)->name);
}

static bool add(struct pool *pool, uint32_t slot)
{
    struct lru_k *state = pool->state;
    uint32_t index = history_hold(&state->history, pool, slot);
    if (index == MAP_ABSENT)
        return false;
    record_reference(&state->history.records[index], pool);
    if (heap_add(&state->heap, pool, slot, rank_of(&state->history.records[index])))
        return true;
    history_let_go(&state->history, index);
    return false;
}

static void touch(struct pool *pool, uint32_t slot)
{
    struct lru_k *state = pool->state;
    struct record *record = &state->history.records[record_of(pool, slot)];
    if (record_is_repeat(record, pool))
        return;
    record_reference(record, pool);
    heap_rerank(&state->heap, pool, slot, rank_of(record));
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    (void)replaced;
    struct lru_k *state = pool->state;
    heap_remove(&state->heap, pool, slot);
    history_let_go(&state->history, record_of(pool, slot));
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    return heap_choose(&((struct lru_k *)pool->state)->heap, pool, candidate);
}

static void finish(struct pool *pool)
{
    struct lru_k *state = pool->state;
    history_free(&state->history);
    heap_free(&state->heap);
}

const struct cache_policy policy_lru_k = {.name = "lru-k",
                                          .state_size = sizeof(struct lru_k),
                                          .add = add,
                                          .touch = touch,
                                          .remove = leave,
                                          .choose = choose,
                                          .finish = finish};
