#include "libiol/api/buddy.h"

#include <stdlib.h>
#include <sys/param.h>

bool iol_buddy_init(struct iol_buddy *buddy, unsigned order)
{
    *buddy = (struct iol_buddy){order, calloc((size_t)2 << order, 1)};
    return buddy->shortfall != NULL;
}

void iol_buddy_finish(struct iol_buddy *buddy)
{
    free(buddy->shortfall);
}

static void mark(uint8_t *shortfall, size_t node, unsigned value)
{
    shortfall[node] = value;
    for (node /= 2; node; node /= 2) {
        unsigned left = shortfall[2 * node], right = shortfall[2 * node + 1];
        shortfall[node] = left || right ? MIN(left, right) + 1 : 0;
    }
}

bool iol_buddy_take(struct iol_buddy *buddy, unsigned order, size_t *unit)
{
    if (order + buddy->shortfall[1] > buddy->order)
        return false;
    size_t node = 1;
    for (unsigned level = buddy->order; level > order; level--) {
        node *= 2;
        if (order + buddy->shortfall[node] > level - 1)
            node++;
    }
    mark(buddy->shortfall, node, order + 1);
    *unit = (node << order) - ((size_t)1 << buddy->order);
    return true;
}

void iol_buddy_give(struct iol_buddy *buddy, unsigned order, size_t unit)
{
    mark(buddy->shortfall, (((size_t)1 << buddy->order) + unit) >> order, 0);
}
