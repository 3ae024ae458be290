/* Owns the thread that commits segments, because the first touch of memory is too slow for the event loop. */
#ifndef DAEMON_ARENA_GROWER_H
#define DAEMON_ARENA_GROWER_H

#include "daemon/arena/memory.h"

/* `grown` runs in the event loop, once for each order. */
void grower_start(void (*grown)(char *segment, enum backing backing));
void grower_order(char *segment);

#endif
