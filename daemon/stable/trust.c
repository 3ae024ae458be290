#include "daemon/stable/trust.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/runtime_dir.h"
#include "daemon/managers/jobs.h"
#include "daemon/stable/pending.h"
#include "protocol/fault.h"
#include "protocol/freshness.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

#define NS_PER_MS 1000000
#define NS_PER_US 1000

/* A FUSE server may list a directory from a cache that is older than the times that it gives. sshfs keeps it 20 s. */
#define SERVER_CACHE_NS (25 * IOL_SECOND_NS)

/* Up to this many missing names in a directory are looked up one by one, where that is fresher than its times. */
#define FEW_MISSING 4
#define TALLIES 1024
#define PASSED_ON_MS 100

/* A lock in a directory with more than this below it, such as a home, is taken to guard that directory alone. */
#define MOST_GUARDED 32768

#define EVERYONE_EXECUTES (S_IXUSR | S_IXGRP | S_IXOTH)
#define MOUNT_FLAGS (IOL_NAME_VOUCHES | IOL_NAME_VOUCHES_MISSING | IOL_NAME_CACHES_LOOKUPS | IOL_NAME_FRAIL_WATCH)

/* The missing names that have lately had to be looked up again in a directory. */
struct lapse_tally {
    struct name_ref directory, missing[FEW_MISSING];
    int64_t first_ns;
    uint32_t count;
};

static struct lapse_tally tallies[TALLIES];

void trust_begin_probe(uint32_t index)
{
    struct iol_name *entry = table_at(index), *directory = table_at(entry->parent);
    if (!((entry->flags | directory->flags) & IOL_NAME_UNTRUSTED))
        return;
    table_lock();
    entry->flags &= ~IOL_NAME_UNTRUSTED;
    directory->flags &= ~IOL_NAME_UNTRUSTED;
    table_unlock();
}

int64_t trust_lookups_as_of(uint32_t index)
{
    uint32_t parent = table_at(index)->parent;
    const struct iol_name *directory = table_at(parent);
    if (index == IOL_ROOT_NAME || !(directory->flags & IOL_NAME_CACHES_LOOKUPS))
        return INT64_MAX;
    return table_state(parent)->revalidated ? MAX(directory->checked_ns, directory->distrusted_ns)
                                            : directory->checked_ns;
}

static bool misses_many(uint32_t directory, int64_t now_ns)
{
    const struct lapse_tally *tally = &tallies[directory % TALLIES];
    return table_follow(tally->directory) == directory && tally->count > FEW_MISSING &&
           now_ns - tally->first_ns < IOL_OLD_NAME_NS;
}

void trust_count_lapse(uint32_t index)
{
    uint32_t directory = table_at(index)->parent;
    struct lapse_tally *tally = &tallies[directory % TALLIES];
    int64_t now_ns = iol_boot_ns();
    if (table_follow(tally->directory) != directory || now_ns - tally->first_ns >= IOL_NEW_NAME_NS)
        *tally = (struct lapse_tally){.directory = table_ref(directory), .first_ns = now_ns};
    for (uint32_t i = 0; i < MIN(tally->count, FEW_MISSING); i++)
        if (table_follow(tally->missing[i]) == index)
            return;
    if (tally->count < FEW_MISSING)
        tally->missing[tally->count] = table_ref(index);
    tally->count++;
    if (misses_many(directory, now_ns)) {
        table_lock();
        table_at(directory)->flags |= IOL_NAME_VOUCHES_MISSING;
        table_unlock();
    }
}

void trust_pass_on_awaited(uint32_t directory)
{
    const struct lapse_tally *tally = &tallies[directory % TALLIES];
    if (table_follow(tally->directory) != directory || table_at(directory)->flags & IOL_NAME_CACHES_LOOKUPS)
        return;
    for (uint32_t i = 0; i < MIN(tally->count, FEW_MISSING); i++) {
        uint32_t index = table_follow(tally->missing[i]);
        if (index && !table_at(index)->attributes.mode)
            pending_put_off(index, PASSED_ON_MS);
    }
}

static unsigned flags_of_directory(uint32_t index, const struct check_result *check)
{
    unsigned traits = check->place->traits, flags = 0;
    if (!check->place->remote)
        return 0;
    if (traits & IOL_DIRECTORY_TIMES)
        flags |= IOL_NAME_VOUCHES;
    if (traits & IOL_EXHAUSTIVE_LISTINGS)
        flags |= IOL_NAME_VOUCHES_MISSING | IOL_NAME_CACHES_LOOKUPS;
    if (misses_many(index, check->began_ns))
        flags |= IOL_NAME_VOUCHES_MISSING;
    if (!(traits & IOL_TRUSTED_WATCHES))
        flags |= IOL_NAME_FRAIL_WATCH;
    return flags;
}

/* How long after a directory's times were set another change may still leave them as they are, or stay hidden. */
static int64_t settling_ns(const struct check_result *check)
{
    int64_t tick_ns = iol_tick_ms(MAX(check->attributes->mtime_ns, check->attributes->ctime_ns)) * NS_PER_MS;
    return check->place->traits & IOL_EXHAUSTIVE_LISTINGS ? tick_ns : tick_ns + SERVER_CACHE_NS;
}

/*
 * Whoever changed one name may have replaced others first, as when a file says that results are ready. So a change
 * that no event has told of ends the trust in them all.
 */
static void record_new_times(struct iol_name *directory, const struct iol_name *before,
                             const struct check_result *check)
{
    directory->steady_ns += settling_ns(check);
    if (!before->attributes.mode)
        return;
    directory->steady_ns = MAX(directory->steady_ns, check->began_ns);
    directory->listed_ns = IOL_NEVER;
    if (!(before->flags & IOL_NAME_RESHAPED))
        directory->distrusted_ns = MAX(directory->distrusted_ns, check->began_ns);
}

/* The server can change its mind with no change to the file, so each job asks again for what is not everyone's. */
static void forget_access(struct iol_name *entry)
{
    unsigned mode = entry->attributes.mode;
    entry->granted &= (iol_everyone_reads(&entry->attributes) ? R_OK : 0) |
                      ((mode & EVERYONE_EXECUTES) == EVERYONE_EXECUTES ? X_OK : 0);
    entry->denied = 0;
}

static bool is_listed(const struct iol_name *directory, const struct iol_name *entry)
{
    const struct iol_blob *listing = iol_heap_at(names, directory->data);
    for (const char *at = listing->bytes; at < listing->bytes + listing->length;) {
        const struct iol_listed *listed = (const struct iol_listed *)at;
        at = listed->name + listed->length;
        if (listed->length == entry->name_length &&
            !memcmp(listed->name, iol_heap_at(names, entry->name), listed->length))
            return true;
    }
    return false;
}

static bool is_known_missing(const struct iol_name *entry)
{
    return !entry->attributes.mode && entry->checked_ns != IOL_NEVER;
}

/* Or a job could list a name that it cannot open, or open one that it does not list. */
static void keep_listing_in_step(const struct iol_name *entry, const struct iol_name *before)
{
    struct iol_name *directory = table_at(entry->parent);
    bool was_missing = is_known_missing(before);
    if (!S_ISDIR(directory->attributes.mode) || directory->listed_ns == IOL_NEVER || !directory->data)
        return;
    if (entry->attributes.mode ? was_missing : !was_missing && is_listed(directory, entry))
        directory->listed_ns = IOL_NEVER;
}

static void end_trust_at(uint32_t directory, int64_t ns)
{
    struct iol_name *entry = table_at(directory);
    if (ns > entry->distrusted_ns && !(entry->flags & IOL_NAME_CACHES_LOOKUPS))
        entry->distrusted_ns = ns;
}

static uint32_t lag_us(const struct check_result *check)
{
    if (check->as_of_ns >= check->began_ns)
        return 0;
    return check->as_of_ns == IOL_NEVER ? UINT32_MAX : MIN((check->began_ns - check->as_of_ns) / NS_PER_US, UINT32_MAX);
}

bool trust_record_check(uint32_t index, const struct check_result *check)
{
    struct iol_name *entry = table_at(index);
    const struct iol_name before = *entry;
    bool same = table_set_attributes(index, check->attributes);
    entry->checked_ns = check->began_ns;
    entry->lookup_lag_us = lag_us(check);
    if (!same)
        entry->granted = entry->denied = 0;
    else if (before.checked_ns < jobs_latest_ns())
        forget_access(entry);
    entry->flags &= ~MOUNT_FLAGS;
    if (S_ISDIR(entry->attributes.mode))
        entry->flags |= flags_of_directory(index, check);
    if (S_ISDIR(entry->attributes.mode) && check->place->remote && !same)
        record_new_times(entry, &before, check);
    keep_listing_in_step(entry, &before);
    /* As for a directory's new times, which are not read where names are looked up one by one. */
    if (entry->attributes.mode && is_known_missing(&before) && check->place->remote)
        end_trust_at(entry->parent, check->began_ns);
    return same;
}

void trust_end(uint32_t directory, bool revalidated)
{
    table_at(directory)->distrusted_ns = iol_boot_ns();
    table_state(directory)->revalidated = revalidated;
    table_at(directory)->flags &= ~IOL_NAME_UNTRUSTED;
    if (!revalidated && !pending_count())
        table_at(directory)->flags |= IOL_NAME_UNTRUSTED;
}

/* Counts `room` down, and stops at 0. */
static void count_below(uint32_t index, uint32_t *room)
{
    for (uint32_t child = table_state(index)->first_child; child && *room; child = table_state(child)->next_sibling) {
        --*room;
        count_below(child, room);
    }
}

struct sweep {
    int64_t now_ns;
    bool repeated; /* the same lock was taken a moment ago */
};

/* What is in use for writing has changed lately. Of the rest, a directory's times tell whether it has been since. */
static void doubt_guarded(uint32_t index, void *context)
{
    const struct sweep *sweep = context;
    struct iol_name *entry = table_at(index);
    bool lively = entry->steady_ns > sweep->now_ns - IOL_OLD_NAME_NS || entry->flags & IOL_NAME_RESHAPED;
    if (!entry->attributes.mode || entry->flags & IOL_NAME_UNSERVED)
        return;
    if (!S_ISDIR(entry->attributes.mode)) {
        if (lively)
            entry->checked_ns = IOL_NEVER;
    } else if (lively) {
        trust_end(index, false);
    } else if (!sweep->repeated || entry->checked_ns < sweep->now_ns - IOL_NEW_NAME_NS) {
        entry->checked_ns = IOL_NEVER;
    }
}

void trust_end_below(uint32_t directory)
{
    static struct name_ref last;
    static int64_t last_ns;
    struct sweep sweep = {.now_ns = iol_boot_ns()};
    sweep.repeated = table_follow(last) == directory && sweep.now_ns - last_ns < IOL_NEW_NAME_NS;
    last = table_ref(directory);
    last_ns = sweep.now_ns;
    uint32_t room = MOST_GUARDED;
    count_below(directory, &room);
    for (uint32_t child = table_state(directory)->first_child; room && child; child = table_state(child)->next_sibling)
        table_visit(child, doubt_guarded, &sweep);
}

void trust_follow_test_clock(void)
{
    char text[16] = "";
    int fd = iol_fault("clock") ? openat(runtime_dir_fd, "clock", O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0 && read(fd, text, sizeof text - 1) > 0)
        names->clock_shift_ns = (int)strtol(text, NULL, 10) * IOL_SECOND_NS;
    iol_clock_shift_ns = names->clock_shift_ns;
    iol_close(fd);
}
