#include "cache/loop_detector.h"

void lap_reference(struct lap *lap, const struct pool *pool, uint32_t slot, bool missed)
{
    uint64_t name = pool_block(pool, slot)->name, size = pool->recency.count;
    for (int i = 0; i < LAP_WATCHES; i++) {
        uint64_t since = lap->watches[i].since, waited = pool->clock - since;
        bool returned = name == lap->watches[i].name;
        /* A block that returns sooner is merely popular, and says nothing of the loop. */
        if (returned && waited >= size && since > lap->began)
            lap->began = since;
        if (returned || waited > size << (i + 1))
            lap->watches[i].name = 0;
        if (missed && !lap->watches[i].name) {
            lap->watches[i].name = name;
            lap->watches[i].since = pool->clock;
        }
    }
}

uint32_t lap_left_behind(const struct lap *lap, const struct pool *pool)
{
    uint32_t oldest = cache_oldest_idle(pool->cache, &pool->recency, CHAIN(pool->cache->blocks, recency));
    return oldest != CACHE_NO_SLOT && pool_block(pool, oldest)->used < lap->began ? oldest : CACHE_NO_SLOT;
}
