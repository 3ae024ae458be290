#include "daemon/tier/split.h"

/* Reading a block from a device is taken to cost this many times as much as decompressing it. */
#define DEVICE_COST 4

/* The tier holds whole batches, so it is always this much short of its share at most. */
#define SLACK 0.125

static double part(uint64_t bytes, const struct split_event *event)
{
    return (double)bytes / (double)event->limit;
}

/* A share that is far from used is cut short first, or lowering it would long have no effect. */
static double lowered(double share, const struct split_event *event)
{
    double ample = part(event->tier_bytes, event) + SLACK;
    share = (share < ample ? share : ample) - part(event->length, event);
    return share < SPLIT_LEAST ? SPLIT_LEAST : share;
}

double split_adapt(double share, const struct split_event *event)
{
    bool evicted_for_tier = event->evicted_since < event->tier_bytes;
    if (evicted_for_tier)
        return lowered(share, event);
    bool larger_would_hold =
        event->dropped_since && part(event->tier_bytes + event->dropped_since, event) <= SPLIT_MOST;
    if (larger_would_hold)
        share += DEVICE_COST * part(event->length, event);
    return share > SPLIT_MOST ? SPLIT_MOST : share;
}

double split_pass_over(double share, const struct split_event *event)
{
    return part(event->tier_bytes, event) > SPLIT_LEAST ? lowered(share, event) : share;
}
