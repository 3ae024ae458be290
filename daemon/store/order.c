#include "daemon/store/order.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "cache/check.h"
#include "cache/manager.h"
#include "cache/map.h"

#define MOST_GROUPS 256
#define DEFAULT_GROUP 0

static struct group {
    char *manager_name;
    struct cache_terms terms;
} groups[MOST_GROUPS];

static uint32_t group_count;
static struct cache *cache;

/* The block numbers in use, which must differ even where two keys end alike. */
static struct map numbers;

static bool add_group(const char *manager_name, struct cache_terms terms)
{
    if (group_count == MOST_GROUPS || (!terms.manager && !(terms.manager = cache_manager_new(cache))))
        return false;
    char *name = strdup(manager_name);
    if (!name)
        return false;
    cache_assign(cache, group_count, terms);
    groups[group_count++] = (struct group){name, terms};
    return true;
}

static bool start(void)
{
    return group_count || ((cache || (cache = cache_new(&(struct cache_options){0}))) &&
                           add_group("", (struct cache_terms){.policy = &policy_auto}));
}

uint32_t store_order_group(const struct store_terms *terms)
{
    if (!terms || !start())
        return DEFAULT_GROUP;
    const char *name = terms->manager ? terms->manager : "";
    /* A plan speaks of blocks, not of whole files. */
    bool applies = terms->policy && terms->policy != &policy_plan && !terms->policy->needs_future;
    struct cache_terms wanted = {.policy = applies ? terms->policy : &policy_auto, .priority = terms->priority};
    for (uint32_t group = 0; group < group_count; group++) {
        if (strcmp(groups[group].manager_name, name) != 0)
            continue;
        wanted.manager = groups[group].terms.manager;
        if (groups[group].terms.policy == wanted.policy && groups[group].terms.priority == wanted.priority)
            return group;
    }
    return add_group(name, wanted) ? group_count - 1 : DEFAULT_GROUP;
}

static uint64_t map_key(uint32_t number)
{
    return (uint64_t)number + 1;
}

static struct cache_key name_for(uint64_t key, uint32_t group)
{
    uint32_t number = (uint32_t)key;
    while (map_get(&numbers, map_key(number)) != MAP_ABSENT)
        number++;
    return (struct cache_key){group, number};
}

bool store_order_insert(uint32_t slot, uint64_t key, uint32_t group)
{
    struct cache_key name = name_for(key, group);
    if (!start() || !map_put(&numbers, map_key(name.block), slot))
        return false;
    if (cache_insert(cache, name, slot))
        return true;
    map_remove(&numbers, map_key(name.block));
    return false;
}

void store_order_remove(uint32_t slot)
{
    map_remove(&numbers, map_key(cache_key_of(cache, slot).block));
    cache_remove(cache, slot);
}

uint32_t store_order_group_of(uint32_t slot)
{
    return cache_key_of(cache, slot).file;
}

void store_order_touch(uint32_t slot, uint32_t group)
{
    struct cache_key name = cache_key_of(cache, slot);
    if (name.file == group) {
        cache_touch(cache, slot);
        return;
    }
    /* This needs no memory: the slot and the group both exist. */
    cache_remove(cache, slot);
    cache_insert(cache, (struct cache_key){group, name.block}, slot);
}

uint32_t store_order_evict(uint64_t key, uint32_t group)
{
    struct cache_key incoming = name_for(key, group);
    uint32_t slot = cache ? cache_evict(cache, key ? &incoming : NULL) : CACHE_NO_SLOT;
    if (slot != CACHE_NO_SLOT)
        map_remove(&numbers, map_key(cache_key_of(cache, slot).block));
    return slot;
}

void store_order_check(uint32_t copies)
{
    assert(numbers.count == copies);
    assert(cache ? cache_check(cache) == copies : !copies);
}
