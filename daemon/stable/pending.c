#include "daemon/stable/pending.h"

#include <assert.h>

#include "protocol/sys.h"

#define BUCKETS 4096

static LIST_HEAD(, pending) buckets[BUCKETS];
static uint32_t count;

struct pending *pending_find(uint32_t index, enum iol_need need)
{
    struct pending *pending = LIST_FIRST(&buckets[index % BUCKETS]);
    while (pending && (pending->need != need || table_follow(pending->entry) != index))
        pending = LIST_NEXT(pending, link);
    return pending;
}

void pending_begin(struct pending *pending, uint32_t index, enum iol_need need, void (*hurry)(struct pending *self))
{
    *pending = (struct pending){.entry = table_ref(index), .need = need, .hurry = hurry};
    TAILQ_INIT(&pending->waiters);
    LIST_INSERT_HEAD(&buckets[index % BUCKETS], pending, link);
    count++;
}

void pending_end(struct pending *pending)
{
    LIST_REMOVE(pending, link);
    count--;
    for (struct waiter *waiter; (waiter = TAILQ_FIRST(&pending->waiters));) {
        pending_leave(waiter);
        waiter->wake(waiter);
    }
}

void pending_await(struct pending *pending, struct waiter *waiter, enum urgency urgency)
{
    assert(!waiter->on);
    waiter->on = pending;
    TAILQ_INSERT_TAIL(&pending->waiters, waiter, link);
    if (urgency == URGENCY_DEMAND)
        pending->hurry(pending);
}

void pending_leave(struct waiter *waiter)
{
    if (waiter->on)
        TAILQ_REMOVE(&waiter->on->waiters, waiter, link);
    waiter->on = NULL;
}

uint32_t pending_count(void)
{
    return count;
}

void pending_put_off(uint32_t index, uint32_t ms)
{
    table_lock();
    table_at(index)->retry_ms = (iol_now_ms() + ms) | 1;
    table_unlock();
}
