/* What the callers of cache/ and its policies both know. */
#ifndef CACHE_TYPES_H
#define CACHE_TYPES_H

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

struct cache_manager_stats {
    uint64_t references, misses;
    uint64_t consulted, overruled;
    uint64_t mistakes; /* misses that found a place-holder, and so would have been hits under LRU */
    uint32_t files, blocks, offered;
};

#endif
