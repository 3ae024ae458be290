/* Owns the queues of blocks to bring in. Room is found only when a read can start, so a long queue holds no memory. */
#ifndef DAEMON_IO_FILL_H
#define DAEMON_IO_FILL_H

#include "daemon/tables/files.h"

/* In order of urgency. */
enum fill_kind {
    FILL_DEMAND, /* a client waits */
    FILL_AHEAD,
    FILL_WARM,
    FILL_BACKGROUND, /* a client read these from the page cache */
    FILL_WRITTEN,
    FILL_KINDS
};

struct fill_waiter {
    /* Called once, when the blocks are in or have been given up. `resident` counts those that came or were there. */
    void (*answer)(const struct fill_waiter *waiter, uint32_t resident);
    uint64_t who;
    uint32_t ticket;
};

void fill_start(void);

/* Queues a range, which is cut off at the file's end. `waiter` may be NULL. */
void fill_request(struct file *file, enum fill_kind kind, uint32_t first, uint32_t count,
                  const struct fill_waiter *waiter);

/* Starts what can be started. It happens by itself too, before the loop next waits. */
void fill_advance(void);

bool fill_idle(void);

#endif
