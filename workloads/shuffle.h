#pragma once

#include <err.h>
#include <stdlib.h>

#include "t/tap.h"

/* The numbers below count, in an order that the seed decides. The caller frees them. */
static inline size_t *shuffled_numbers(size_t count, uint64_t seed)
{
    size_t *order = calloc(count + 1, sizeof *order);
    if (!order)
        err(1, "calloc");
    for (size_t i = 0; i < count; i++) {
        size_t other = random_below(&seed, i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}
