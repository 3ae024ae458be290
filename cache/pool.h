/*
 * The inside of cache/, as a policy sees it. A pool is those files of one manager that share a policy and a
 * priority. Its policy hears of each block:
 *
 *   add      it has joined the pool; false when memory runs out
 *   touch    it is referenced again; `recency` and the block's `used` do not show this reference yet
 *   expect   it has just been referenced, and the user says that it will be again
 *   remove   it is leaving, replaced or for another reason
 *   choose   names the victim, given an idle or busy candidate from the pool; CACHE_NO_SLOT accepts the candidate
 */
#ifndef CACHE_POOL_H
#define CACHE_POOL_H

#include "cache/list.h"
#include "cache/map.h"
#include "cache/policy_table.h"
#include "cache/types.h"

/* How many blocks in use a policy passes over before it gives up, which keeps a choice to constant time. */
#define POOL_MAX_TRIES 64

struct block {
    struct link global, recency; /* in the cache's list, and in the pool's */
    struct pool *pool;           /* NULL unless it is resident */
    uint64_t used;               /* the pool's clock at the last reference */
    uint64_t stands_for;         /* the place-holder: the name of the block that global LRU would have here, or 0 */
    uint64_t name;               /* like the key, but never 0, and not used again when the file's id is */
    uint32_t file;
    bool offered;
    struct link siblings, offers;

    /* The policy's own. */
    uint32_t policy_data;
    struct link own;
};

struct cache_file {
    struct pool *pool; /* NULL until the file is first used */
    struct list blocks;
    uint32_t serial, label;
    bool pinned;
};

struct pool {
    struct cache *cache;
    struct cache_manager *manager;
    const struct cache_policy *policy;
    struct pool *next; /* in order of rising priority */
    int priority;
    uint32_t files;
    uint64_t clock; /* counts references */
    struct list recency;
    void *state; /* policy->state_size bytes, zero at first */
};

struct cache_manager {
    struct cache *cache;
    struct cache_manager *next;
    struct pool *pools;
    struct list offers;
    struct cache_plan *plan;
    struct cache_manager_stats stats;
};

struct cache {
    struct cache_options options;
    struct block *blocks;
    struct cache_file *files;
    uint32_t block_capacity, file_capacity, last_serial;
    struct list global;
    struct map placeholders; /* a missing block's name -> the slot that stands for it */
    struct cache_manager *managers;

    /* The cache's own manager, with two LRU pools that always exist. Pinned blocks are not on the global list. */
    struct cache_manager own;
    struct pool unmanaged, pinned;
};

static inline struct block *pool_block(const struct pool *pool, uint32_t slot)
{
    return &pool->cache->blocks[slot];
}

static inline struct cache_file *pool_file(const struct pool *pool, uint32_t slot)
{
    return &pool->cache->files[pool_block(pool, slot)->file];
}

static inline bool cache_in_use(const struct cache *cache, uint32_t slot)
{
    return cache->options.in_use && cache->options.in_use(cache->options.context, slot);
}

/* The block nearest one end of a list that is not in use, or CACHE_NO_SLOT. */
uint32_t cache_oldest_idle(const struct cache *cache, const struct list *list, struct chain chain);
uint32_t cache_newest_idle(const struct cache *cache, const struct list *list, struct chain chain);

/* The rest is for cache.c and manager.c. */

/* NULL when memory runs out. */
struct cache_file *cache_file(struct cache *cache, uint32_t file);

/* A block that the pool's policy has no memory for joins the unmanaged pool. */
void pool_join(struct pool *pool, uint32_t slot);
void pool_touch(struct cache *cache, uint32_t slot);
void pool_leave(struct cache *cache, uint32_t slot, bool replaced);
void pool_withdraw_offer(struct cache *cache, uint32_t slot);

/* The manager's pool of that policy and priority, with one more file in its count. NULL when memory runs out. */
struct pool *pool_acquire(struct cache_manager *manager, const struct cache_policy *policy, int priority);

/* Takes one file from the pool's count, and frees the pool with its last. */
void pool_release(struct pool *pool);

void placeholder_drop(struct cache *cache, uint32_t slot);

#endif
