/* The policies by name. */
#ifndef CACHE_POLICY_TABLE_H
#define CACHE_POLICY_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CACHE_PRIORITY_LIMIT 1000

struct pool;

/* Any of the functions but `choose` may be NULL. They are described in cache/pool.h. */
struct cache_policy {
    const char *name;
    bool needs_future;
    size_t state_size;
    bool (*add)(struct pool *pool, uint32_t slot);
    void (*touch)(struct pool *pool, uint32_t slot);
    void (*expect)(struct pool *pool, uint32_t slot);
    void (*remove)(struct pool *pool, uint32_t slot, bool replaced);
    uint32_t (*choose)(struct pool *pool, uint32_t candidate);
    void (*finish)(struct pool *pool);
};

extern const struct cache_policy policy_auto, policy_lru, policy_mru, policy_sequential, policy_read_once, policy_lru_k,
    policy_plan, policy_worst, policy_opt;

/* In any letter case, with `_` for `-`. NULL if there is none. */
const struct cache_policy *cache_policy_named(const char *name);

/* For messages: the policies that a daemon can run. */
#define CACHE_POLICY_NAMES "auto, lru, mru, sequential, read-once, lru-k, plan, worst"

#endif
