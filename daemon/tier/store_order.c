#include "daemon/tier/store_order.h"

#include <stdlib.h>
#include <string.h>

#include "cache/manager.h"
#include "cache/map.h"

#define MOST_CLASSES 256
#define DEFAULT_CLASS 0

static struct class
{
    char *manager_name;
    struct cache_terms terms;
} classes[MOST_CLASSES];

static uint32_t class_count;
static struct cache *cache;

/* The block numbers in use, which must differ even where two keys end alike. */
static struct map numbers;

static bool add_class(const char *manager_name, struct cache_terms terms)
{
    if (class_count == MOST_CLASSES || (!terms.manager && !(terms.manager = cache_manager_new(cache))))
        return false;
    char *name = strdup(manager_name);
    if (!name)
        return false;
    cache_assign(cache, class_count, terms);
    classes[class_count++] = (struct class){name, terms};
    return true;
}

static bool start(void)
{
    return class_count || ((cache || (cache = cache_new(&(struct cache_options){0}))) &&
                           add_class("", (struct cache_terms){.policy = &policy_auto}));
}

uint32_t store_order_class(const struct store_terms *terms)
{
    if (!terms || !start())
        return DEFAULT_CLASS;
    const char *name = terms->manager ? terms->manager : "";
    /* A plan speaks of blocks, not of whole files. */
    bool applies = terms->policy && terms->policy != &policy_plan && !terms->policy->needs_future;
    struct cache_terms wanted = {.policy = applies ? terms->policy : &policy_auto, .priority = terms->priority};
    for (uint32_t class = 0; class < class_count; class ++) {
        if (strcmp(classes[class].manager_name, name) != 0)
            continue;
        wanted.manager = classes[class].terms.manager;
        if (classes[class].terms.policy == wanted.policy && classes[class].terms.priority == wanted.priority)
            return class;
    }
    return add_class(name, wanted) ? class_count - 1 : DEFAULT_CLASS;
}

static uint64_t map_key(uint32_t number)
{
    return (uint64_t)number + 1;
}

static struct cache_key name_for(uint64_t key, uint32_t class)
{
    uint32_t number = (uint32_t)key;
    while (map_get(&numbers, map_key(number)) != MAP_ABSENT)
        number++;
    return (struct cache_key){class, number};
}

bool store_order_insert(uint32_t slot, uint64_t key, uint32_t class)
{
    struct cache_key name = name_for(key, class);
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

uint32_t store_order_class_of(uint32_t slot)
{
    return cache_key_of(cache, slot).file;
}

void store_order_touch(uint32_t slot, uint32_t class)
{
    struct cache_key name = cache_key_of(cache, slot);
    if (name.file == class) {
        cache_touch(cache, slot);
        return;
    }
    /* This needs no memory: the slot and the class both exist. */
    cache_remove(cache, slot);
    cache_insert(cache, (struct cache_key){class, name.block}, slot);
}

uint32_t store_order_evict(uint64_t key, uint32_t class)
{
    struct cache_key incoming = name_for(key, class);
    uint32_t slot = cache ? cache_evict(cache, key ? &incoming : NULL) : CACHE_NO_SLOT;
    if (slot != CACHE_NO_SLOT)
        map_remove(&numbers, map_key(cache_key_of(cache, slot).block));
    return slot;
}
