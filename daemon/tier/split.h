/* How the limit is divided between plain and compressed blocks. Pure, like the size's controller. */
#ifndef DAEMON_TIER_SPLIT_H
#define DAEMON_TIER_SPLIT_H

#include <stdbool.h>
#include <stdint.h>

/* The compressed tier's share of the limit. */
#define SPLIT_FIRST 0.75
#define SPLIT_LEAST 0.03125
#define SPLIT_MOST 0.875

/* A miss among the plain blocks, for one that the tier has or lately had. */
struct split_event {
    uint64_t limit, tier_bytes;
    uint32_t length;
    uint64_t evicted_since; /* plain bytes, since this block was */
    uint64_t dropped_since; /* compressed bytes that left memory since it did, itself included; 0 if it is there */
};

double split_adapt(double share, const struct split_event *event);

/* For an evicted block that did not compress: the tier's memory would have served it better plain. */
double split_pass_over(double share, const struct split_event *event);

#endif
