/*
 * Replacement: which block leaves next. No I/O, no clock, no globals, and no notion of capacity: the caller asks
 * for victims until it has room. The daemon and the simulator both drive this interface.
 *
 * The caller names a resident block by a slot, and a file by an id; both are small dense numbers of its choosing.
 * A miss is cache_evict (as often as needed) and then cache_insert; a hit is cache_touch.
 *
 * Until cache/manager.h gives a file to a manager, its blocks are replaced in LRU order.
 */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "cache/types.h"

struct cache *cache_new(const struct cache_options *options);
void cache_free(struct cache *cache);

/* Adds a block as just referenced. False when memory runs out. */
bool cache_insert(struct cache *cache, struct cache_key key, uint32_t slot);
void cache_touch(struct cache *cache, uint32_t slot);

/* Follows a reference that the user made ahead of need, so that a policy does not take it for part of a scan. */
void cache_expect(struct cache *cache, uint32_t slot);

/* Chooses a victim and removes it. `incoming` is the block that needs the room, or NULL when the cache shrinks. */
uint32_t cache_evict(struct cache *cache, const struct cache_key *incoming);

/* Like cache_evict, for when pinned files have outgrown their share. What they had first stays. */
uint32_t cache_evict_pinned(struct cache *cache);

/* Removes a block for a reason other than replacement, such as a change to its file. */
void cache_remove(struct cache *cache, uint32_t slot);

/* Forgets all history of a file that has no resident blocks, so that its id can name another. */
void cache_forget_file(struct cache *cache, uint32_t file);

struct cache_key cache_key_of(const struct cache *cache, uint32_t slot);

#endif
