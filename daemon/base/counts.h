/*
 * Owns the daemon's own counters, and the sums of the clients that have ended. They are output only: a level that the
 * daemon acts on belongs to its module, and status_read_gauges copies it here.
 */
#ifndef DAEMON_BASE_COUNTS_H
#define DAEMON_BASE_COUNTS_H

#include <stdint.h>

#include "protocol/counters.h"

extern uint64_t counts[IOL_COUNTERS];

#define COUNT(id) counts[IOL_COUNT_##id]

#endif
