/*
 * The rule for a settled time. Two changes within one tick of a filesystem's clock leave a file with the same times, so
 * a time vouches for the bytes only once its tick is over.
 */
#ifndef PROTOCOL_SETTLED_H
#define PROTOCOL_SETTLED_H

#include <stdint.h>

/* How long two changes can share a ctime, and the same on a filesystem that keeps whole seconds. */
#define IOL_CTIME_TICK_MS 20
#define IOL_COARSE_CTIME_TICK_MS 2000

/* Two machines' clocks are taken to agree within this. */
#define IOL_CLOCK_SKEW_MS 3000

static inline int64_t iol_tick_ms(int64_t time_ns)
{
    return time_ns % 1000000000 ? IOL_CTIME_TICK_MS : IOL_COARSE_CTIME_TICK_MS;
}

/* How long until another change is sure to give another time; negative once that is so. */
static inline int64_t iol_settles_in_ms(int64_t time_ns, int64_t now_ns)
{
    return time_ns / 1000000 + iol_tick_ms(time_ns) - now_ns / 1000000;
}

#endif
