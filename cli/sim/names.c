#include "cli/sim/names.h"

#include <stdlib.h>
#include <string.h>

/* Leaves `hash` at the name's key, or at the free one where it would go. */
static uint32_t probe(const struct names *names, const char *name, uint64_t *hash)
{
    *hash = 0xcbf29ce484222325ULL;
    for (const char *at = name; *at; at++)
        *hash = (*hash ^ (unsigned char)*at) * 0x100000001b3ULL;
    for (*hash |= 1;; *hash += 2) {
        uint32_t index = map_get(&names->by_hash, *hash);
        if (index == MAP_ABSENT || !strcmp(names->items[index], name))
            return index;
    }
}

uint32_t names_find(const struct names *names, const char *name)
{
    uint64_t hash;
    return probe(names, name, &hash);
}

uint32_t names_add(struct names *names, const char *name)
{
    if (names->count && !strcmp(names->items[names->last], name))
        return names->last;
    uint64_t hash;
    names->last = probe(names, name, &hash);
    if (names->last == MAP_ABSENT) {
        or_out_of_memory(GROW(names->items, names->capacity, names->count) &&
                         map_put(&names->by_hash, hash, names->count));
        names->items[names->count] = or_fail(strdup(name));
        names->last = names->count++;
    }
    return names->last;
}

void names_free(struct names *names)
{
    for (uint32_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free(names->items);
    map_free(&names->by_hash);
}
