/*
 * Owns the orders in which copies leave. Each is a `struct cache` of its own, in which a copy is one block. All copies
 * with the same terms are one file there, and a copy's block number comes from its key, so that a policy knows it when
 * it is fetched again.
 */
#ifndef DAEMON_STORE_ORDER_H
#define DAEMON_STORE_ORDER_H

#include "cache/cache.h"
#include "daemon/store/copy.h"

/* By the time that a byte saves. */
enum store_class {
    STORE_COSTLY, /* small files and code, for which a program waits many round trips */
    STORE_BULK,   /* other files, which cost only their transfer */
    STORE_CLASSES
};

/* A small number that stands for the terms. Past a limit, or for NULL, it is that of the default terms. */
uint32_t store_order_group(enum store_class class, const struct store_terms *terms);

/* `slot` is a small dense number. False without memory. */
bool store_order_insert(enum store_class class, uint32_t slot, uint64_t key, uint32_t group);
void store_order_remove(enum store_class class, uint32_t slot);

/* Moves it if it is in another group. */
void store_order_touch(enum store_class class, uint32_t slot, uint32_t group);

/* Chooses a victim and removes it, or gives CACHE_NO_SLOT. `key` needs the room, or is 0. */
uint32_t store_order_evict(enum store_class class, uint64_t key, uint32_t group);

/* Asserts that it has this many copies. */
void store_order_check(enum store_class class, uint32_t copies);

#endif
