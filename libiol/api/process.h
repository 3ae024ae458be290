/* What the API keeps for the whole process: its counters, its locks, and what a fork must not pass on. */
#ifndef LIBIOL_API_PROCESS_H
#define LIBIOL_API_PROCESS_H

#include <stdbool.h>

#include "include/iol.h"

/* Adds to this process's counter, and to the daemon's if it has one of that meaning. */
void iol_usage_add(enum iol_usage which, int64_t amount);

/* Never 0, and never the same twice. */
uint64_t iol_next_serial(void);

/* A thread that takes two takes them in this order. All are held across a fork. */
enum iol_lock {
    IOL_LOCK_SENDERS,
    IOL_LOCK_OWNED,
    IOL_LOCK_BLOCKS,
    IOL_LOCK_CHECKSUMS,
    IOL_LOCKS
};

void iol_lock(enum iol_lock lock);
void iol_unlock(enum iol_lock lock);

/*
 * The descriptor of a pool or a channel. A forked child loses it, together with the mappings: the child was granted
 * nothing, the peer does not count its references, and its copy of a socket would hide the parent's death.
 */
struct iol_owned {
    int fd;
    struct iol_owned *next, **link;
};

void iol_owned_begin(struct iol_owned *owned, int fd);
void iol_owned_close(struct iol_owned *owned);

static inline bool iol_inherited(const struct iol_owned *owned)
{
    return owned->fd < 0;
}

#endif
