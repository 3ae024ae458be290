#include "daemon/store/order.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "cache/check.h"
#include "cache/manager.h"
#include "cache/map.h"

#define MOST_GROUPS 256
#define DEFAULT_GROUP 0

struct group {
    char *manager_name;
    struct cache_terms terms;
};

static struct order {
    struct cache *cache;
    struct group groups[MOST_GROUPS];
    uint32_t group_count;
    struct map numbers; /* the block numbers in use, which must differ even where two keys end alike */
} orders[STORE_CLASSES];

static bool add_group(struct order *order, const char *manager_name, struct cache_terms terms)
{
    if (order->group_count == MOST_GROUPS || (!terms.manager && !(terms.manager = cache_manager_new(order->cache))))
        return false;
    char *name = strdup(manager_name);
    if (!name)
        return false;
    cache_assign(order->cache, order->group_count, terms);
    order->groups[order->group_count++] = (struct group){name, terms};
    return true;
}

static bool start(struct order *order)
{
    if (!order->cache)
        order->cache = cache_new(&(struct cache_options){0});
    return order->group_count || (order->cache && add_group(order, "", (struct cache_terms){.policy = &policy_auto}));
}

uint32_t store_order_group(enum store_class class, const struct store_terms *terms)
{
    struct order *order = &orders[class];
    if (!terms || !start(order))
        return DEFAULT_GROUP;
    const char *name = terms->manager ? terms->manager : "";
    /* A plan speaks of blocks, not of whole files. */
    bool applies = terms->policy && terms->policy != &policy_plan && !terms->policy->needs_future;
    struct cache_terms wanted = {.policy = applies ? terms->policy : &policy_auto, .priority = terms->priority};
    for (uint32_t number = 0; number < order->group_count; number++) {
        const struct group *group = &order->groups[number];
        if (strcmp(group->manager_name, name) != 0)
            continue;
        wanted.manager = group->terms.manager;
        if (group->terms.policy == wanted.policy && group->terms.priority == wanted.priority)
            return number;
    }
    return add_group(order, name, wanted) ? order->group_count - 1 : DEFAULT_GROUP;
}

static uint64_t map_key(uint32_t number)
{
    return (uint64_t)number + 1;
}

static struct cache_key name_for(const struct order *order, uint64_t key, uint32_t group)
{
    uint32_t number = (uint32_t)key;
    while (map_get(&order->numbers, map_key(number)) != MAP_ABSENT)
        number++;
    return (struct cache_key){group, number};
}

bool store_order_insert(enum store_class class, uint32_t slot, uint64_t key, uint32_t group)
{
    struct order *order = &orders[class];
    struct cache_key name = name_for(order, key, group);
    if (!start(order) || !map_put(&order->numbers, map_key(name.block), slot))
        return false;
    if (cache_insert(order->cache, name, slot))
        return true;
    map_remove(&order->numbers, map_key(name.block));
    return false;
}

void store_order_remove(enum store_class class, uint32_t slot)
{
    struct order *order = &orders[class];
    map_remove(&order->numbers, map_key(cache_key_of(order->cache, slot).block));
    cache_remove(order->cache, slot);
}

void store_order_touch(enum store_class class, uint32_t slot, uint32_t group)
{
    struct cache *cache = orders[class].cache;
    struct cache_key name = cache_key_of(cache, slot);
    if (name.file == group) {
        cache_touch(cache, slot);
        return;
    }
    /* This needs no memory: the slot and the group both exist. */
    cache_remove(cache, slot);
    cache_insert(cache, (struct cache_key){group, name.block}, slot);
}

uint32_t store_order_evict(enum store_class class, uint64_t key, uint32_t group)
{
    struct order *order = &orders[class];
    struct cache_key incoming = name_for(order, key, group);
    uint32_t slot = order->cache ? cache_evict(order->cache, key ? &incoming : NULL) : CACHE_NO_SLOT;
    if (slot != CACHE_NO_SLOT)
        map_remove(&order->numbers, map_key(cache_key_of(order->cache, slot).block));
    return slot;
}

void store_order_check(enum store_class class, uint32_t copies)
{
    const struct order *order = &orders[class];
    assert(order->numbers.count == copies);
    assert(order->cache ? cache_check(order->cache) == copies : !copies);
}
