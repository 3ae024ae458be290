/* Linear probing. Removal closes the gap, so that a table in constant use never silts up. */
#include "cache/map.h"

#include <stdlib.h>

struct __attribute__((packed, aligned(4))) map_cell {
    uint64_t key;
    uint32_t value;
};

/* Two rounds, because keys are two small numbers side by side, and often a stride apart. */
static uint32_t home_of(const struct map *map, uint64_t key)
{
    key *= 0x9e3779b97f4a7c15ULL;
    key ^= key >> 32;
    return (uint32_t)(key * 0x9e3779b97f4a7c15ULL >> 32) & map->mask;
}

/* The key's cell, or the empty one where it would go. */
static struct map_cell *cell_for(const struct map *map, uint64_t key)
{
    uint32_t at = home_of(map, key);
    while (map->cells[at].key && map->cells[at].key != key)
        at = (at + 1) & map->mask;
    return &map->cells[at];
}

uint32_t map_get(const struct map *map, uint64_t key)
{
    if (!map->count)
        return MAP_ABSENT;
    const struct map_cell *cell = cell_for(map, key);
    return cell->key ? cell->value : MAP_ABSENT;
}

void map_prefetch(const struct map *map, uint64_t key)
{
    if (map->count)
        __builtin_prefetch(&map->cells[home_of(map, key)]);
}

static bool double_size(struct map *map)
{
    struct map larger = {.mask = map->mask * 2 | 15, .count = map->count};
    if (larger.mask == UINT32_MAX || !(larger.cells = calloc(larger.mask + 1, sizeof *larger.cells)))
        return false;
    for (uint32_t at = 0; map->cells && at <= map->mask; at++)
        if (map->cells[at].key)
            *cell_for(&larger, map->cells[at].key) = map->cells[at];
    free(map->cells);
    *map = larger;
    return true;
}

bool map_put(struct map *map, uint64_t key, uint32_t value)
{
    if (map->count >= map->mask / 2 && map_get(map, key) == MAP_ABSENT && !double_size(map))
        return false;
    struct map_cell *cell = cell_for(map, key);
    map->count += !cell->key;
    *cell = (struct map_cell){key, value};
    return true;
}

void map_remove(struct map *map, uint64_t key)
{
    if (!map->count)
        return;
    uint32_t gap = cell_for(map, key) - map->cells;
    if (!map->cells[gap].key)
        return;
    for (uint32_t at = (gap + 1) & map->mask; map->cells[at].key; at = (at + 1) & map->mask) {
        if (((at - home_of(map, map->cells[at].key)) & map->mask) >= ((at - gap) & map->mask)) {
            map->cells[gap] = map->cells[at];
            gap = at;
        }
    }
    map->cells[gap].key = 0;
    map->count--;
}

void map_free(struct map *map)
{
    free(map->cells);
    *map = (struct map){0};
}
