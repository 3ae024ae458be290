/*
 * The second level of replacement. The global LRU list decides which manager gives up a block; the manager decides
 * which block. It gives first what it offered ahead, then from its files of the lowest priority, by their policy.
 */
#ifndef CACHE_MANAGER_H
#define CACHE_MANAGER_H

#include "cache/policy_table.h"
#include "cache/types.h"

struct cache_manager;
struct cache_plan;

struct cache_terms {
    struct cache_manager *manager; /* NULL for the cache's own, which takes the files that no one manages */
    const struct cache_policy *policy;
    int priority;
    uint32_t label; /* the file's number in the manager's plan, or 0 */
};

/* NULL when memory runs out. cache_free frees the managers that are left. */
struct cache_manager *cache_manager_new(struct cache *cache);

/* Only for a manager without files. */
void cache_manager_free(struct cache_manager *manager);

const struct cache_manager_stats *cache_manager_stats(const struct cache_manager *manager);

/* Takes the plan over. Only while none of the manager's files has the policy `plan`. */
void cache_manager_set_plan(struct cache_manager *manager, struct cache_plan *plan);

/* Moves a file and its resident blocks. When memory runs out it returns false, and the file gets LRU. */
bool cache_assign(struct cache *cache, uint32_t file, struct cache_terms terms);

/* A pinned file's blocks leave only when there are no others. */
bool cache_pin(struct cache *cache, uint32_t file, bool pinned);

/* Names a block as its manager's next victim, after those already named. A reference takes the offer back. */
void cache_offer(struct cache *cache, uint32_t slot);
void cache_withdraw_offers(struct cache_manager *manager);

/* The manager's least recently used block, or CACHE_NO_SLOT. */
uint32_t cache_oldest(const struct cache_manager *manager);

/* For cache.c: the block that the candidate's manager gives up. */
uint32_t manager_choose(struct cache *cache, uint32_t candidate);

#endif
