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

#include <stdbool.h>
#include <stdint.h>

#define CACHE_NO_SLOT UINT32_MAX
#define CACHE_NEVER UINT64_MAX

struct cache_key {
    uint32_t file, block;
};

struct cache_options {
    /* True for a block in use outside the cache, which is chosen only when nothing else can be. May be NULL. */
    bool (*in_use)(void *context, uint32_t slot);
    void *context;
    bool without_placeholders;
    /* When the block in a slot will next be referenced, or CACHE_NEVER. Only a simulator knows; may be NULL. */
    uint64_t (*next_use)(void *context, uint32_t slot);
};

struct cache;

struct cache *cache_new(const struct cache_options *options);
void cache_free(struct cache *cache);

/* Adds a block as just referenced. False when memory runs out. */
bool cache_insert(struct cache *cache, struct cache_key key, uint32_t slot);
void cache_touch(struct cache *cache, uint32_t slot);

/* Follows a reference that the user made ahead of need, so that a policy does not take it for part of a scan. */
void cache_expect(struct cache *cache, uint32_t slot);

/* Chooses a victim and removes it. `incoming` is the block that needs the room, or NULL when the cache shrinks. */
uint32_t cache_evict(struct cache *cache, const struct cache_key *incoming);

/* Removes a block for a reason other than replacement, such as a change to its file. */
void cache_remove(struct cache *cache, uint32_t slot);

/* Forgets all history of a file that has no resident blocks, so that its id can name another. */
void cache_forget_file(struct cache *cache, uint32_t file);

#endif
