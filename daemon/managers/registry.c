#include "daemon/managers/registry.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/fail.h"
#include "daemon/eviction/replace.h"

#define MOST_MANAGERS 1024

struct manager default_manager = {.name = "default"};

static uint32_t count;

void registry_start(void)
{
    default_manager.core = or_fail(cache_manager_new(policies));
}

struct manager *registry_find(const char *name)
{
    struct manager *manager = &default_manager;
    while (manager && strcmp(manager->name, name) != 0)
        manager = manager->next;
    return manager;
}

void registry_remove(struct manager *manager)
{
    struct manager **link = &default_manager.next;
    while (*link != manager)
        link = &(*link)->next;
    *link = manager->next;
    cache_manager_free(manager->core);
    free(manager->planned);
    free(manager);
    count--;
}

static bool make_room(void)
{
    for (struct manager *manager = default_manager.next; manager; manager = manager->next) {
        if (!manager->jobs && !cache_manager_stats(manager->core)->files) {
            registry_remove(manager);
            return true;
        }
    }
    return false;
}

static struct manager *add(const char *name)
{
    struct manager *manager = count < MOST_MANAGERS || make_room() ? calloc(1, sizeof *manager) : NULL;
    if (!manager || !(manager->core = cache_manager_new(policies))) {
        free(manager);
        return NULL;
    }
    snprintf(manager->name, sizeof manager->name, "%s", name);
    struct manager *last = &default_manager;
    while (last->next)
        last = last->next;
    count++;
    return last->next = manager;
}

struct manager *registry_named(const char *name)
{
    struct manager *manager = registry_find(name);
    if (manager)
        return manager->is_program ? NULL : manager;
    return add(name);
}

struct manager *registry_numbered(const char *stem)
{
    char name[sizeof default_manager.name];
    for (unsigned number = 1;; number++) {
        snprintf(name, sizeof name, "%.*s#%u", IOL_MAX_MANAGER_NAME, stem, number);
        if (!registry_find(name))
            return add(name);
    }
}

struct manager *registry_unnamed(const struct cache_policy *policy)
{
    struct manager *manager = &default_manager;
    while (manager && (!manager->unnamed || manager->jobs || manager->policy != policy))
        manager = manager->next;
    if (!manager && (manager = registry_numbered(policy->name))) {
        manager->unnamed = true;
        manager->policy = policy;
    }
    return manager;
}
