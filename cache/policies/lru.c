/* lru: never overrules the global list. */
#include "cache/pool.h"

static uint32_t choose(struct pool *pool, uint32_t candidate)
{
    (void)pool;
    return candidate;
}

const struct cache_policy policy_lru = {.name = "lru", .choose = choose};
