#include "cache/policy_table.h"

#include <ctype.h>

static const struct cache_policy *const policy_table[] = {
    &policy_auto,  &policy_lru,  &policy_mru,   &policy_sequential, &policy_read_once,
    &policy_lru_k, &policy_plan, &policy_worst, &policy_opt,
};

static bool spells(const char *typed, const char *name)
{
    for (; *name; typed++, name++)
        if ((*typed == '_' ? '-' : tolower((unsigned char)*typed)) != *name)
            return false;
    return !*typed;
}

const struct cache_policy *cache_policy_named(const char *name)
{
    for (size_t i = 0; i < sizeof policy_table / sizeof(void *); i++)
        if (spells(name, policy_table[i]->name))
            return policy_table[i];
    return NULL;
}
