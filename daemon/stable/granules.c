#include "daemon/stable/granules.h"

#include <assert.h>
#include <string.h>

/* Sizes are exact up to 2 << PRECISION granules, and beyond that keep this many bits below their highest. */
#define PRECISION 4
#define CLASSES (32 << PRECISION)

static char *heap;
static uint32_t top = 1, used;
static uint32_t free_lists[CLASSES]; /* linked through the first word of each piece */

struct size_class {
    uint32_t index, granules;
};

static struct size_class class_of(size_t bytes)
{
    uint32_t below = bytes ? (bytes - 1) / IOL_GRANULE : 0;
    uint32_t shift = below >> (PRECISION + 1) ? 31 - __builtin_clz(below) - PRECISION : 0;
    return (struct size_class){(shift << PRECISION) + (below >> shift), ((below >> shift) + 1) << shift};
}

void granules_start(struct iol_names *names)
{
    heap = names->heap;
}

void *granules_at(uint32_t granule)
{
    assert(granule < top);
    return heap + granule * IOL_GRANULE;
}

uint32_t granules_allocate(size_t bytes)
{
    if (bytes > IOL_MAX_LISTING)
        return 0;
    struct size_class class = class_of(bytes);
    uint32_t granule = free_lists[class.index];
    if (granule) {
        memcpy(&free_lists[class.index], granules_at(granule), sizeof granule);
    } else if (class.granules <= IOL_GRANULES - top) {
        granule = top;
        top += class.granules;
    }
    used += granule ? class.granules : 0;
    return granule;
}

void granules_free(uint32_t granule, size_t bytes)
{
    if (!granule)
        return;
    struct size_class class = class_of(bytes);
    assert(used >= class.granules);
    used -= class.granules;
    memcpy(granules_at(granule), &free_lists[class.index], sizeof granule);
    free_lists[class.index] = granule;
}

uint64_t granules_touched_bytes(void)
{
    return top * IOL_GRANULE;
}

uint64_t granules_used_bytes(void)
{
    return used * IOL_GRANULE;
}
