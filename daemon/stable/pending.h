/* Owns the index of the work that is under way for entries, so that all who need one answer wait for one call. */
#ifndef DAEMON_STABLE_PENDING_H
#define DAEMON_STABLE_PENDING_H

#include "daemon/base/lane.h"
#include "daemon/stable/table.h"
#include "protocol/walk.h"

struct waiter {
    void (*wake)(struct waiter *self);
    struct pending *on; /* NULL while it is not waiting */
    TAILQ_ENTRY(waiter) link;
};

struct pending {
    struct name_ref entry;
    enum iol_need need;
    void (*hurry)(struct pending *self);
    TAILQ_HEAD(, waiter) waiters;
    LIST_ENTRY(pending) link;
};

struct pending *pending_find(uint32_t index, enum iol_need need);
void pending_begin(struct pending *pending, uint32_t index, enum iol_need need, void (*hurry)(struct pending *self));

/* Wakes the waiters in their order. They may begin the same work again. */
void pending_end(struct pending *pending);

void pending_await(struct pending *pending, struct waiter *waiter, enum urgency urgency);
void pending_leave(struct waiter *waiter);

uint32_t pending_count(void);

/* Leaves what the entry lacks to the mount for a while. */
void pending_put_off(uint32_t index, uint32_t ms);

#endif
