#include "cache/history.h"

#include <stdlib.h>

#include "cache/grow.h"

#define RECORDS_PER_BLOCK 4
#define LEAST_RECORDS 4096

#define QUEUE(history) CHAIN((history)->records, links[0])

static uint32_t new_record(struct history *history, const struct pool *pool, uint64_t name)
{
    bool reuse = history->let_go.count > LEAST_RECORDS + (uint64_t)RECORDS_PER_BLOCK * pool->recency.count;
    uint32_t index = reuse ? history->let_go.oldest : history->count;
    if (!GROW(history->records, history->capacity, index) || !map_put(&history->by_name, name, index))
        return MAP_ABSENT;
    if (reuse) {
        map_remove(&history->by_name, history->records[index].name);
        list_remove(&history->let_go, QUEUE(history), index);
    } else {
        history->count++;
    }
    history->records[index] = (struct record){.name = name};
    return index;
}

uint32_t history_hold(struct history *history, const struct pool *pool, uint32_t slot)
{
    uint64_t name = pool_block(pool, slot)->name;
    uint32_t index = map_get(&history->by_name, name);
    if (index == MAP_ABSENT)
        index = new_record(history, pool, name);
    else if (!history->records[index].held)
        list_remove(&history->let_go, QUEUE(history), index);
    if (index != MAP_ABSENT) {
        history->records[index].held = true;
        history->records[index].slot = slot;
    }
    return index;
}

void history_let_go(struct history *history, uint32_t record)
{
    history->records[record].held = false;
    list_push(&history->let_go, QUEUE(history), record);
}

void history_free(struct history *history)
{
    map_free(&history->by_name);
    free(history->records);
}
