/*
 * Notices when a loop has come round. A policy that gives up its newest blocks would otherwise keep for ever what an
 * earlier loop left behind. Zero is the state at the start.
 */
#ifndef CACHE_LOOP_DETECTOR_H
#define CACHE_LOOP_DETECTOR_H

#include "cache/pool.h"

#define LOOP_DETECTOR_WATCHES 6

struct loop_detector {
    /* Each waits for a block that missed, and twice as long as the one before, since the loop's length is unknown. */
    struct {
        uint64_t name, since;
    } watches[LOOP_DETECTOR_WATCHES];
    uint64_t began; /* the pool's clock at the start of the last whole lap */
};

void loop_detector_reference(struct loop_detector *detector, const struct pool *pool, uint32_t slot, bool missed);

/* An idle block that a whole lap did not reference, or CACHE_NO_SLOT. */
uint32_t loop_detector_left_behind(const struct loop_detector *detector, const struct pool *pool);

#endif
