#include "cache/loop_detector.h"

void loop_detector_reference(struct loop_detector *detector, const struct pool *pool, uint32_t slot, bool missed)
{
    uint64_t name = pool_block(pool, slot)->name, size = pool->recency.count;
    for (int i = 0; i < LOOP_DETECTOR_WATCHES; i++) {
        uint64_t since = detector->watches[i].since, waited = pool->clock - since;
        bool returned = name == detector->watches[i].name;
        /* A block that returns sooner is merely popular, and says nothing of the loop. */
        if (returned && waited >= size && since > detector->began)
            detector->began = since;
        if (returned || waited > size << (i + 1))
            detector->watches[i].name = 0;
        if (missed && !detector->watches[i].name) {
            detector->watches[i].name = name;
            detector->watches[i].since = pool->clock;
        }
    }
}

uint32_t loop_detector_left_behind(const struct loop_detector *detector, const struct pool *pool)
{
    uint32_t oldest = cache_oldest_idle(pool->cache, &pool->recency, CHAIN(pool->cache->blocks, recency));
    return oldest != CACHE_NO_SLOT && pool_block(pool, oldest)->used < detector->began ? oldest : CACHE_NO_SLOT;
}
