/*
 * A buddy allocator of 2^order units that keeps its books outside the space it manages. It takes the lowest place
 * that fits, so a steady stream goes round in few pages.
 */
#ifndef LIBIOL_API_BUDDY_H
#define LIBIOL_API_BUDDY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct iol_buddy {
    unsigned order;

    /*
     * A binary tree with its root at 1. Each node says by how many orders its largest free run falls short of the
     * node's own, so untouched memory is a wholly free tree.
     */
    uint8_t *shortfall;
};

bool iol_buddy_init(struct iol_buddy *buddy, unsigned order);
void iol_buddy_finish(struct iol_buddy *buddy);

/* Finds 2^order units; false if no run is that long. */
bool iol_buddy_take(struct iol_buddy *buddy, unsigned order, size_t *unit);
void iol_buddy_give(struct iol_buddy *buddy, unsigned order, size_t unit);

#endif
