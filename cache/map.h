/* A hash table from nonzero 64-bit keys to indexes. Zero is an empty map. */
#ifndef CACHE_MAP_H
#define CACHE_MAP_H

#include <stdbool.h>
#include <stdint.h>

#define MAP_ABSENT UINT32_MAX

struct map {
    struct map_cell *cells;
    uint32_t mask, count;
};

uint32_t map_get(const struct map *map, uint64_t key);

/* Starts to fetch the memory that a later look for the key will need. */
void map_prefetch(const struct map *map, uint64_t key);

/* False when memory runs out, which cannot happen if the key is there. */
bool map_put(struct map *map, uint64_t key, uint32_t value);
void map_remove(struct map *map, uint64_t key);
void map_free(struct map *map);

#endif
