/*
 * read-once: no byte is read twice in a run. A block is finished when its reader goes on into the next; one that the
 * reader left by a seek still has bytes to give. The block finished last goes first, which keeps the rest for a rerun.
 */
#include "cache/loop_detector.h"

struct read_once {
    struct list finished;
    struct loop_detector detector;
};

static void set_finished(struct pool *pool, uint32_t slot, bool finished)
{
    struct read_once *state = pool->state;
    if (pool_block(pool, slot)->policy_data)
        list_remove(&state->finished, CHAIN(pool->cache->blocks, own), slot);
    if (finished)
        list_push(&state->finished, CHAIN(pool->cache->blocks, own), slot);
    pool_block(pool, slot)->policy_data = finished;
}

/* The file's list is in order of reference, so the block before this one on it is where the reader came from. */
static void arrive(struct pool *pool, uint32_t slot, bool missed)
{
    struct read_once *state = pool->state;
    const struct block *block = pool_block(pool, slot);
    uint32_t from = block->siblings.older;
    if (from != LIST_END && pool_block(pool, from)->pool == pool && pool_block(pool, from)->name + 1 == block->name)
        set_finished(pool, from, true);
    loop_detector_reference(&state->detector, pool, slot, missed);
}

static bool add(struct pool *pool, uint32_t slot)
{
    pool_block(pool, slot)->policy_data = false;
    arrive(pool, slot, true);
    return true;
}

static void touch(struct pool *pool, uint32_t slot)
{
    list_renew(&pool_file(pool, slot)->blocks, CHAIN(pool->cache->blocks, siblings), slot);
    set_finished(pool, slot, false);
    arrive(pool, slot, false);
}

static void leave(struct pool *pool, uint32_t slot, bool replaced)
{
    (void)replaced;
    set_finished(pool, slot, false);
}

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    (void)candidate;
    struct read_once *state = pool->state;
    uint32_t victim = loop_detector_left_behind(&state->detector, pool);
    if (victim != CACHE_NO_SLOT)
        return victim;
    return cache_newest_idle(pool->cache, &state->finished, CHAIN(pool->cache->blocks, own));
}

const struct cache_policy policy_read_once = {.name = "read-once",
                                              .state_size = sizeof(struct read_once),
                                              .add = add,
                                              .touch = touch,
                                              .remove = leave,
                                              .choose = choose};
