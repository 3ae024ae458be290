/* Owns the pipes that readers of remote files send, until their blocks are taken out; see protocol/remote.h. */
#ifndef DAEMON_IO_DONATIONS_H
#define DAEMON_IO_DONATIONS_H

#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"

/* Takes the pipe over. One that is not exactly those blocks is dropped. `waiter` may be NULL. */
void donations_take(struct file *file, int pipe, uint32_t first, uint32_t count, enum arrival arrival,
                    const struct fill_waiter *waiter);

/* Goes on with those that waited for room. */
void donations_advance(void);

bool donations_idle(void);

#endif
