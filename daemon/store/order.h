/*
 * Owns the order in which copies leave: a `struct cache` of its own, in which each copy is one block. All copies with
 * the same terms are one file there, and a copy's block number comes from its key, so that a policy knows it when it is
 * fetched again.
 */
#ifndef DAEMON_STORE_ORDER_H
#define DAEMON_STORE_ORDER_H

#include "cache/cache.h"
#include "daemon/store/copy.h"

/* A small number that stands for the terms. Past a limit, or for NULL, it is that of the default terms. */
uint32_t store_order_group(const struct store_terms *terms);

/* `slot` is a small dense number. False without memory. */
bool store_order_insert(uint32_t slot, uint64_t key, uint32_t group);
void store_order_remove(uint32_t slot);

/* Moves it if it is in another group. */
void store_order_touch(uint32_t slot, uint32_t group);
uint32_t store_order_group_of(uint32_t slot);

/* Chooses a victim and removes it, or gives CACHE_NO_SLOT. `key` needs the room, or is 0. */
uint32_t store_order_evict(uint64_t key, uint32_t group);

/* Asserts that it has this many copies. */
void store_order_check(uint32_t copies);

#endif
