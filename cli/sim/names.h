/* Numbers for names, from 0 in order of first sight. Zero is an empty table. Fails when memory runs out. */
#ifndef CLI_SIM_NAMES_H
#define CLI_SIM_NAMES_H

#include "cache/grow.h"
#include "cache/map.h"
#include "common/fail.h"

struct names {
    char **items;
    uint32_t count, capacity, last;
    struct map by_hash;
};

uint32_t names_add(struct names *names, const char *name);

/* MAP_ABSENT if it is not there. */
uint32_t names_find(const struct names *names, const char *name);
void names_free(struct names *names);

/* For calls such as GROW and map_put, which return false when memory runs out. */
static inline void or_out_of_memory(bool done)
{
    if (!done)
        fail("out of memory");
}

#endif
