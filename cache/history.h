/* When blocks were last referenced, remembered for a while after they leave. Zero is an empty history. */
#ifndef CACHE_HISTORY_H
#define CACHE_HISTORY_H

#include "cache/pool.h"

#define HISTORY_LINKS 7

struct record {
    uint64_t name;
    uint64_t used[2]; /* the pool's clock at the last reference and the one before; 0 for none */
    uint32_t slot;    /* CACHE_NO_SLOT unless resident */

    /* The policy's own. The first link is so only while it holds the record, and then queues it. */
    struct link links[HISTORY_LINKS];
    uint8_t holders, cores; /* a bit for each shadow cache */
    uint8_t marks[HISTORY_LINKS - 1];
    uint8_t frequency, frequency_epoch;
    bool held;
};

struct history {
    struct record *records;
    uint32_t count, capacity;
    struct map by_name;
    struct list let_go;
};

/*
 * Finds or makes the record of a block that is joining the pool, and holds it. MAP_ABSENT when memory runs out.
 * Records that were let go are reused, oldest first, once they outnumber the pool's blocks several times.
 */
uint32_t history_hold(struct history *history, const struct pool *pool, uint32_t slot);
void history_let_go(struct history *history, uint32_t record);
void history_free(struct history *history);

/* True if nothing else was referenced since this block was. Such a repeat says nothing about its future. */
static inline bool record_is_repeat(const struct record *record, const struct pool *pool)
{
    return record->used[0] && record->slot == list_newest(&pool->recency);
}

static inline void record_reference(struct record *record, const struct pool *pool)
{
    record->used[1] = record->used[0];
    record->used[0] = pool->clock;
}

#endif
