/* Drives cache/ as the daemon and the simulator do, over references held in arrays. */
#ifndef T_REPLACEMENT_H
#define T_REPLACEMENT_H

#include <stdlib.h>
#include <string.h>

#include "cache/cache.h"
#include "cache/check.h"
#include "cache/manager.h"
#include "cache/pool.h"
#include "t/tap.h"

#define RIG_FILES 8
#define RIG_FILE_BLOCKS (1 << 16)
#define RIG_SLOTS 4096

struct rig {
    struct cache *cache;
    uint32_t size, resident, free_slots[RIG_SLOTS];
    struct map slots; /* of the resident blocks */
    struct cache_key keys[RIG_SLOTS];
    bool in_use[RIG_SLOTS];
    unsigned misses[RIG_FILES];

    /* Set by rig_play, for the policies that read the future. */
    const struct cache_key *trace;
    size_t length, now;
};

static inline uint64_t rig_name(struct cache_key key)
{
    return (uint64_t)(key.file + 1) << 32 | key.block;
}

static inline bool rig_in_use(void *context, uint32_t slot)
{
    return ((struct rig *)context)->in_use[slot];
}

static inline uint64_t rig_next_use(void *context, uint32_t slot)
{
    const struct rig *rig = context;
    for (size_t later = rig->now + 1; later < rig->length; later++)
        if (rig_name(rig->trace[later]) == rig_name(rig->keys[slot]))
            return later;
    return CACHE_NEVER;
}

static inline struct rig *rig_new(uint32_t size, bool without_placeholders)
{
    struct rig *rig = calloc(1, sizeof *rig);
    if (!rig)
        abort();
    rig->size = size;
    for (uint32_t slot = 0; slot < size; slot++)
        rig->free_slots[slot] = slot;
    rig->cache = cache_new(&(struct cache_options){
        .in_use = rig_in_use, .next_use = rig_next_use, .context = rig, .without_placeholders = without_placeholders});
    return rig;
}

static inline void rig_free(struct rig *rig)
{
    cache_check(rig->cache);
    cache_free(rig->cache);
    map_free(&rig->slots);
    free(rig);
}

/* Gives a file a manager of its own. */
static inline struct cache_manager *rig_manage(struct rig *rig, uint32_t file, const struct cache_policy *policy)
{
    struct cache_manager *manager = cache_manager_new(rig->cache);
    cache_assign(rig->cache, file, (struct cache_terms){manager, policy, 0, file + 1});
    return manager;
}

static inline uint32_t rig_slot(const struct rig *rig, uint32_t file, uint32_t block)
{
    return map_get(&rig->slots, rig_name((struct cache_key){file, block}));
}

static inline bool rig_holds(const struct rig *rig, uint32_t file, uint32_t block)
{
    return rig_slot(rig, file, block) != MAP_ABSENT;
}

static inline void rig_vacate(struct rig *rig, uint32_t slot)
{
    map_remove(&rig->slots, rig_name(rig->keys[slot]));
    rig->in_use[slot] = false;
    rig->free_slots[--rig->resident] = slot;
}

static inline void rig_reference(struct rig *rig, uint32_t file, uint32_t block)
{
    struct cache_key key = {file, block};
    uint32_t slot = rig_slot(rig, file, block);
    if (slot != MAP_ABSENT) {
        cache_touch(rig->cache, slot);
        return;
    }
    if (rig->resident == rig->size)
        rig_vacate(rig, cache_evict(rig->cache, &key));
    slot = rig->free_slots[rig->resident++];
    rig->keys[slot] = key;
    rig->misses[file]++;
    if (!map_put(&rig->slots, rig_name(key), slot) || !cache_insert(rig->cache, key, slot))
        abort();
}

static inline void rig_play(struct rig *rig, const struct cache_key *trace, size_t length)
{
    rig->trace = trace;
    rig->length = length;
    for (rig->now = 0; rig->now < length; rig->now++)
        rig_reference(rig, trace[rig->now].file, trace[rig->now].block);
}

/* Reads blocks 0 to count - 1 of a file, and returns how many missed. */
static inline unsigned rig_scan(struct rig *rig, uint32_t file, uint32_t count)
{
    unsigned before = rig->misses[file];
    for (uint32_t block = 0; block < count; block++)
        rig_reference(rig, file, block);
    return rig->misses[file] - before;
}

#endif
