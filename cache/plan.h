/*
 * A plan: references that are known ahead, as one or more sequences. The order within a sequence is known, and
 * starts over at its end; the order between sequences is not. Files are named by labels from 1, and each belongs to
 * one sequence.
 */
#ifndef CACHE_PLAN_H
#define CACHE_PLAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CACHE_PLAN_MAX_BLOCKS (1U << 20)

struct cache_plan_step {
    uint32_t sequence; /* from 0, rising by at most one from step to step */
    uint32_t label, first, count;
};

struct cache_plan;

/* NULL with errno set: E2BIG for too many blocks, EINVAL for steps that break the rules above, or ENOMEM. */
struct cache_plan *cache_plan_new(const struct cache_plan_step *steps, size_t count);
void cache_plan_free(struct cache_plan *plan);

#define CACHE_UNPLANNED UINT32_MAX

/* The sequence that a block is in, or CACHE_UNPLANNED. */
uint32_t cache_plan_sequence(const struct cache_plan *plan, uint32_t label, uint32_t block);

/* Times count a sequence's references, over all its rounds. */
uint64_t cache_plan_now(const struct cache_plan *plan, uint32_t sequence);

/* Moves a planned block's sequence on to its reference, and returns the time of its next. */
uint64_t cache_plan_reference(struct cache_plan *plan, uint32_t label, uint32_t block);

#endif
