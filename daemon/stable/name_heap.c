#include "daemon/stable/name_heap.h"

#include <assert.h>
#include <string.h>

/* Sizes are exact up to 2 << PRECISION units, and beyond that keep this many bits below their highest. */
#define PRECISION 4
#define CLASSES (32 << PRECISION)

static char *heap;
static uint32_t top = 1, used, units, largest;
static uint32_t free_lists[CLASSES]; /* linked through the first word of each piece */

struct size_class {
    uint32_t index, units;
};

static struct size_class class_of(size_t bytes)
{
    uint32_t below = bytes ? (bytes - 1) / IOL_NAME_HEAP_UNIT : 0;
    uint32_t shift = below >> (PRECISION + 1) ? 31 - __builtin_clz(below) - PRECISION : 0;
    return (struct size_class){(shift << PRECISION) + (below >> shift), ((below >> shift) + 1) << shift};
}

void name_heap_start(struct iol_names *names)
{
    assert(!used);
    heap = iol_names_heap(names);
    units = IOL_HEAP_UNITS_PER_NAME * iol_names_capacity(names);
    largest = iol_names_longest_listing(names);
    top = 1;
    memset(free_lists, 0, sizeof free_lists);
}

void *name_heap_at(uint32_t unit)
{
    assert(unit < top);
    return heap + unit * IOL_NAME_HEAP_UNIT;
}

uint32_t name_heap_unit_of(const void *piece)
{
    return ((const char *)piece - heap) / IOL_NAME_HEAP_UNIT;
}

uint32_t name_heap_allocate(size_t bytes)
{
    if (bytes > largest)
        return 0;
    struct size_class class = class_of(bytes);
    uint32_t unit = free_lists[class.index];
    if (unit) {
        memcpy(&free_lists[class.index], name_heap_at(unit), sizeof unit);
    } else if (class.units <= units - top) {
        unit = top;
        top += class.units;
    }
    used += unit ? class.units : 0;
    return unit;
}

void name_heap_free(uint32_t unit, size_t bytes)
{
    if (!unit)
        return;
    struct size_class class = class_of(bytes);
    assert(used >= class.units);
    used -= class.units;
    memcpy(name_heap_at(unit), &free_lists[class.index], sizeof unit);
    free_lists[class.index] = unit;
}

uint64_t name_heap_touched_bytes(void)
{
    return top * IOL_NAME_HEAP_UNIT;
}

uint64_t name_heap_used_bytes(void)
{
    return used * IOL_NAME_HEAP_UNIT;
}
