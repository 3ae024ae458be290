#include "protocol/freshness.h"

/* Checks with a life of at least IOL_OLD_NAME_NS are renewed ahead of need in this last part of it. */
#define AHEAD_SHARE 4

#define NS_PER_US 1000

static int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t max_age_in(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    return directory->flags & IOL_NAME_OUTPUT ? 0 : horizon->max_age_ns;
}

int64_t iol_job_since(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    int64_t since;
    bool too_early = __builtin_sub_overflow(horizon->began_ns, max_age_in(horizon, directory), &since);
    return too_early ? IOL_NEVER + 1 : later(since, IOL_NEVER + 1);
}

/* Trust that ended after the call began is no matter to it, or a busy directory could keep it waiting. */
static int64_t trusted_since(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    int64_t since = iol_job_since(horizon, directory);
    return directory->distrusted_ns ? later(since, earlier(directory->distrusted_ns, horizon->now_ns)) : since;
}

/* The earliest check that will do for something with this lifetime. */
static int64_t bound_for(const struct iol_horizon *horizon, const struct iol_name *directory, int64_t life_ns)
{
    return later(trusted_since(horizon, directory), horizon->now_ns - later(life_ns, max_age_in(horizon, directory)));
}

/* Where a watch may have gone deaf, so may a file's own, and nothing would tell of a write through another link. */
static int64_t lease_of(const struct iol_name *directory, const struct iol_name *entry)
{
    int64_t unchanged_ns;
    if (!S_ISREG(entry->attributes.mode))
        return IOL_LONGEST_LEASE_NS;
    if (__builtin_sub_overflow(entry->checked_ns, entry->steady_ns, &unchanged_ns) ||
        (directory->flags & IOL_NAME_FRAIL_WATCH && entry->attributes.links > 1))
        return IOL_SHORTEST_LEASE_NS;
    return earlier(later(unchanged_ns / IOL_LEASE_SHARE, IOL_SHORTEST_LEASE_NS), IOL_LONGEST_LEASE_NS);
}

/* When the name was last known to mean this file, or none. */
static int64_t looked_up_ns(const struct iol_name *entry)
{
    int64_t ns;
    bool unknown = entry->lookup_lag_us == UINT32_MAX ||
                   __builtin_sub_overflow(entry->checked_ns, (int64_t)entry->lookup_lag_us * NS_PER_US, &ns);
    return unknown ? IOL_NEVER : ns;
}

static bool vouches_for(const struct iol_name *directory, const struct iol_name *entry)
{
    unsigned needed = entry->attributes.mode ? IOL_NAME_VOUCHES : IOL_NAME_VOUCHES | IOL_NAME_VOUCHES_MISSING;
    return (directory->flags & needed) == needed && looked_up_ns(entry) >= directory->steady_ns;
}

bool iol_directory_due(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    return directory->checked_ns < bound_for(horizon, directory, IOL_NEW_NAME_NS);
}

/* Only a check shows whether the watch still hears this machine's changes. */
static bool is_watch_due(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    return directory->flags & IOL_NAME_FRAIL_WATCH && directory->checked_ns < horizon->now_ns - IOL_NEW_NAME_NS;
}

enum iol_due iol_name_due(const struct iol_horizon *horizon, const struct iol_name *directory,
                          const struct iol_name *entry)
{
    if (entry->flags & IOL_NAME_UNSERVED)
        return entry->checked_ns < iol_job_since(horizon, directory) ? IOL_DUE_ENTRY : IOL_DUE_NONE;
    if (is_watch_due(horizon, directory))
        return IOL_DUE_DIRECTORY;
    if (entry->checked_ns < bound_for(horizon, directory, lease_of(directory, entry)))
        return IOL_DUE_ENTRY;
    int64_t bound = bound_for(horizon, directory, entry->attributes.mode ? IOL_OLD_NAME_NS : IOL_NEW_NAME_NS);
    if (looked_up_ns(entry) >= bound)
        return IOL_DUE_NONE;
    bool vouched = vouches_for(directory, entry);
    if (directory->checked_ns < bound && (vouched || directory->flags & IOL_NAME_CACHES_LOOKUPS))
        return IOL_DUE_DIRECTORY;
    return vouched ? IOL_DUE_NONE : IOL_DUE_ENTRY;
}

enum iol_due iol_listing_due(const struct iol_horizon *horizon, const struct iol_name *directory)
{
    if (is_watch_due(horizon, directory) || iol_directory_due(horizon, directory))
        return IOL_DUE_DIRECTORY;
    bool vouched = directory->flags & IOL_NAME_VOUCHES && directory->listed_ns >= directory->steady_ns;
    int64_t bound = bound_for(horizon, directory, vouched ? IOL_LONGEST_LEASE_NS : IOL_NEW_NAME_NS);
    return directory->listed_ns < bound ? IOL_DUE_ENTRY : IOL_DUE_NONE;
}

static bool is_near_end(const struct iol_horizon *horizon, const struct iol_name *directory, int64_t checked_ns,
                        int64_t life_ns)
{
    life_ns = later(life_ns, max_age_in(horizon, directory));
    return life_ns >= IOL_OLD_NAME_NS && checked_ns < horizon->now_ns - (life_ns - life_ns / AHEAD_SHARE);
}

enum iol_due iol_name_due_soon(const struct iol_horizon *horizon, const struct iol_name *directory,
                               const struct iol_name *entry)
{
    if (entry->flags & IOL_NAME_UNSERVED || !entry->attributes.mode ||
        !is_near_end(horizon, directory, looked_up_ns(entry), IOL_OLD_NAME_NS))
        return IOL_DUE_NONE;
    if (is_near_end(horizon, directory, entry->checked_ns, lease_of(directory, entry)))
        return IOL_DUE_ENTRY;
    bool vouched = vouches_for(directory, entry);
    if ((vouched || directory->flags & IOL_NAME_CACHES_LOOKUPS) &&
        is_near_end(horizon, directory, directory->checked_ns, IOL_OLD_NAME_NS))
        return IOL_DUE_DIRECTORY;
    return vouched ? IOL_DUE_NONE : IOL_DUE_ENTRY;
}
