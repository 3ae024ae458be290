/* How large the cache may be. A pure function of its readings: no I/O, no clock, no globals. */
#ifndef DAEMON_SIZING_CONTROLLER_H
#define DAEMON_SIZING_CONTROLLER_H

#include <stdbool.h>
#include <stdint.h>

/* Amounts are in bytes. Under a cgroup's limit, they are the cgroup's where those are smaller. */
struct readings {
    uint64_t now_ms;
    uint64_t total, available, page_cache;
    uint64_t reclaimed, swapped, stalled_us; /* running totals */
    uint64_t held;                           /* by the cache itself */
};

struct bounds {
    uint64_t least, most;
    uint64_t keep_free; /* 0 for an eighth of the total */
};

/* All zeros before the first step. */
struct controller {
    uint64_t limit;
    bool throttled;

    struct readings last;
    uint64_t growth; /* of the cache, not yet matched by reclaim: that much reclaim is its own doing */
    uint64_t trough; /* the least that was available or held since it was throttled */
    uint64_t calm_ms, wait_ms, resumed_ms, raised_ms;
};

struct controller controller_step(struct controller state, const struct bounds *bounds, const struct readings *now);

#endif
