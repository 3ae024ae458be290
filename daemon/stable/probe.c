#include "daemon/stable/probe.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/problems.h"
#include "daemon/stable/mount_calls.h"
#include "daemon/stable/places.h"
#include "daemon/stable/trust.h"
#include "daemon/stable/watch_share.h"
#include "daemon/stable/watches.h"
#include "daemon/stable/writers.h"
#include "daemon/store/store.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

#define RETRY_MS 1000

enum depth {
    ASK_KERNEL,      /* as stat does */
    ASK_SERVER,      /* past the kernel's cache */
    ASK_SERVER_AGAIN /* and past a FUSE server's own, which this job's last check may have filled */
};

struct probe {
    struct task task;
    struct pending pending;

    /* The entry as it was at the start. */
    uint32_t changes, reshapes, mark;
    int had_watch;
    uint8_t had_kind, kind, access;
    bool may_watch, opens;
    enum iol_freshness freshness;
    struct iol_metadata had;
    int64_t as_of_ns, steady_ns;

    /* The answer. */
    int64_t began_ns;
    int error, watch;
    bool keeps_watch;
    uint8_t granted, denied;
    struct iol_metadata attributes;
    struct bytes data;

    struct place place;
};

static void hurry(struct pending *pending)
{
    lane_hurry(&container_of(pending, struct probe, pending)->task);
}

static struct probe *prepare(uint32_t index, enum iol_need need)
{
    struct probe *probe = malloc(sizeof *probe);
    if (!probe)
        return NULL;
    memset(probe, 0, offsetof(struct probe, place));
    if (!places_locate(index, &probe->place)) {
        free(probe);
        return NULL;
    }
    probe->changes = table_at(index)->changes;
    probe->reshapes = table_state(index)->reshapes;
    probe->steady_ns = table_at(index)->steady_ns;
    trust_begin_probe(index);
    pending_begin(&probe->pending, index, need, hurry);
    return probe;
}

static struct pending *submit(struct probe *probe, void (*run)(struct task *), void (*done)(struct task *),
                              enum urgency urgency)
{
    probe->task = (struct task){.run = run, .done = done, .brief = probe->pending.need != IOL_NEED_LISTING};
    COUNT(STABLE_CHECKS) += probe->place.remote;
    lane_submit(probe->place.lane, &probe->task, urgency == URGENCY_BULK ? URGENCY_AHEAD : urgency);
    return &probe->pending;
}

/* The entry, unless it is gone or has changed since the probe began. */
static uint32_t subject(const struct probe *probe)
{
    uint32_t index = table_follow(probe->pending.entry);
    return index && table_at(index)->changes == probe->changes ? index : 0;
}

static void conclude(struct probe *probe)
{
    pending_end(&probe->pending);
    free(probe->data.data);
    free(probe);
}

static bool needs_watch(const struct probe *probe)
{
    if (probe->kind == IOL_NAME_ANCHORED)
        return S_ISDIR(probe->attributes.mode) || S_ISLNK(probe->attributes.mode);
    return probe->kind && iol_needs_own_watch(&probe->attributes);
}

static bool has_frail_watches(const struct probe *probe)
{
    return probe->place.remote && !(probe->place.traits & IOL_TRUSTED_WATCHES);
}

/* Otherwise an old watch is added again, to see that it is on the same inode, which costs a second lookup. */
static bool has_sound_watch(const struct probe *probe)
{
    const struct iol_metadata *was = &probe->had, *is = &probe->attributes;
    return probe->had_watch && probe->kind == probe->had_kind && !has_frail_watches(probe) &&
           was->device == is->device && was->inode == is->inode && was->ctime_ns == is->ctime_ns;
}

/* Only what is read once the watch is there counts. */
static void run_check(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    const char *path = probe->place.path;
    probe->began_ns = iol_boot_ns();
    if (!probe->opens || mount_call_attributes_by_opening(path, &probe->attributes))
        probe->error = mount_call_attributes(path, probe->freshness, &probe->attributes);
    probe->keeps_watch = !probe->error && has_sound_watch(probe);
    if (!probe->error && !probe->keeps_watch && probe->may_watch && needs_watch(probe))
        probe->watch = watches_add(path, probe->kind, S_ISDIR(probe->attributes.mode));
    if (probe->watch && (probe->watch != probe->had_watch || probe->kind != probe->had_kind))
        probe->error = mount_call_attributes(path, IOL_AS_STAT, &probe->attributes);
    if (!probe->error && S_ISLNK(probe->attributes.mode))
        probe->error = mount_call_target(path, &probe->data);
}

/* Some FUSE servers number a file anew whenever the kernel has forgotten it, so a file is known by its name. */
static bool is_another(uint32_t index, const struct probe *probe)
{
    const struct iol_metadata *was = &table_at(index)->attributes, *is = &probe->attributes;
    int watch = table_state(index)->watch;
    if (!was->mode)
        return false;
    if ((was->mode ^ is->mode) & S_IFMT || was->device != is->device || was->mount_id != is->mount_id)
        return true;
    if (S_ISDIR(is->mode) && has_frail_watches(probe))
        return false;
    return !S_ISREG(is->mode) && (was->inode != is->inode || (watch && probe->watch && watch != probe->watch));
}

/* This is how a new link to a file reaches the names that the file already had. */
static void invalidate_differing_aliases(const struct iol_metadata *attributes)
{
    for (uint32_t alias = 0; (alias = table_next_alias(iol_device_of(attributes), attributes->inode, alias));) {
        struct iol_name *entry = table_at(alias);
        if (entry->attributes.links < attributes->links && entry->checked_ns != IOL_NEVER)
            table_mark(alias, ENTRY_CHANGED);
    }
}

/* The mount has given the directory another inode, and its old watch has heard nothing since. */
static void note_deaf_watch(uint32_t index, const struct probe *probe)
{
    const struct mount *mount = mounts_find(mount_table, probe->place.path);
    table_at(index)->distrusted_ns = MAX(table_at(index)->distrusted_ns, probe->began_ns);
    problems_note(PROBLEM_DEAF_WATCH, mount ? mount->point : NULL);
}

static void record_attributes(uint32_t index, const struct probe *probe)
{
    struct iol_name *entry = table_at(index);
    const struct iol_metadata *attributes = &probe->attributes;
    unsigned mode = attributes->mode;
    bool was_regular = S_ISREG(entry->attributes.mode);
    int watch = table_state(index)->watch;
    bool watch_moved = watch && probe->watch && watch != probe->watch;
    if (watch_moved || (S_ISREG(mode) && entry->attributes.inode != attributes->inode))
        watches_end(index);
    if (watch_moved && S_ISDIR(mode))
        note_deaf_watch(index, probe);
    bool same =
        trust_record_check(index, &(struct check_result){attributes, &probe->place, probe->began_ns, probe->as_of_ns});
    if (was_regular && S_ISREG(mode) && (!same || entry->flags & IOL_NAME_RACY))
        entry->copy = 0;
    entry->flags &= ~(IOL_NAME_UNSERVED | IOL_NAME_OPENED | IOL_NAME_RACY);
    if (table_state(index)->reshapes == probe->reshapes)
        entry->flags &= ~IOL_NAME_RESHAPED;
    if (mode && (!probe->place.remote || !(S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode))))
        entry->flags |= IOL_NAME_UNSERVED;
    if (S_ISDIR(mode) && !probe->place.remote && mounts_any_remote(mount_table, probe->place.path))
        entry->flags |= IOL_NAME_ABOVE_MOUNTS;
    if (index != IOL_ROOT_NAME)
        table_at(entry->parent)->granted |= X_OK;
}

/* An anchor is watched where it can be: a directory on the way to a tree need not be readable. */
static bool record_watch(uint32_t index, struct probe *probe)
{
    if (probe->keeps_watch)
        return true;
    enum adoption adoption = probe->watch ? watches_adopt(index, probe->watch, probe->kind, probe->mark) : NOT_ADOPTED;
    if (adoption == ADOPTED_LATE) {
        table_mark(index, ENTRY_CHANGED);
        probe->watch = 0;
    } else if (probe->kind == IOL_NAME_ANCHORED) {
        table_at(index)->flags |= IOL_NAME_ANCHORED;
    } else if (adoption == NOT_ADOPTED && needs_watch(probe) && probe->place.remote) {
        COUNT(WATCHES_REFUSED)++;
        if (!probe->may_watch || watches_are_refused())
            problems_note(PROBLEM_NO_WATCHES, NULL);
        return false;
    }
    return true;
}

static bool record_check(uint32_t index, struct probe *probe)
{
    if (probe->error && probe->error != ENOENT)
        return false;
    if (probe->error)
        probe->attributes = (struct iol_metadata){0};
    if (writers_cover(index, &probe->attributes))
        return false;
    if (is_another(index, probe)) {
        /* The watch may be one that renewing ends. */
        bool ends = probe->watch && probe->watch == table_state(index)->watch;
        table_mark(index, ENTRY_REPLACED);
        if (ends)
            return true;
    }
    record_attributes(index, probe);
    /* Nothing tells of a name that appears on the way to a tree. */
    if (probe->error)
        return probe->kind != IOL_NAME_ANCHORED;
    return (!probe->data.data || table_set_data(index, probe->data.data, probe->data.length)) &&
           record_watch(index, probe);
}

static void check_done(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    uint32_t index = subject(probe);
    table_lock();
    if (!probe->error && S_ISREG(probe->attributes.mode) && probe->attributes.links > 1)
        invalidate_differing_aliases(&probe->attributes);
    if (index && !record_check(index, probe)) {
        table_at(index)->checked_ns = IOL_NEVER;
        pending_put_off(index, RETRY_MS);
    }
    table_unlock();
    watches_abandon(probe->watch);
    if (probe->watch)
        watch_share_enforce();
    conclude(probe);
}

static bool is_stored(const char *path)
{
    char *origin = places_origin(path);
    bool stored = origin && store_find(store_key(origin));
    free(origin);
    return stored;
}

/* A plain open would reach the server where stat need not, so what replaces an open must reach it too. */
static bool must_open(uint32_t index, const struct place *place)
{
    const struct iol_name *entry = table_at(index);
    if (!place->remote || place->traits & IOL_EXHAUSTIVE_LISTINGS)
        return false;
    if (entry->attributes.mode && !S_ISREG(entry->attributes.mode))
        return false;
    return (entry->attributes.mode && entry->copy) || is_stored(place->path);
}

static struct pending *begin_check(uint32_t index, uint8_t watch, enum depth depth, enum urgency urgency)
{
    struct pending *pending = pending_find(index, IOL_NEED_CHECK);
    bool has_room = !pending && (table_state(index)->watch || watch_share_make_room());
    struct probe *probe = pending ? NULL : prepare(index, IOL_NEED_CHECK);
    if (!probe)
        return pending;
    uint8_t flags = table_at(index)->flags;
    probe->had_watch = table_state(index)->watch;
    probe->had_kind = flags & IOL_NAME_WATCHED ? IOL_NAME_WATCHED : flags & IOL_NAME_ANCHORED;
    probe->kind = probe->had_kind > watch ? probe->had_kind : watch;
    if (probe->kind == IOL_NAME_WATCHED && !probe->place.remote)
        probe->kind = IOL_NAME_ANCHORED;
    probe->may_watch = has_room;
    probe->mark = watches_mark();
    probe->as_of_ns = trust_lookups_as_of(index);
    probe->had = table_at(index)->attributes;
    probe->opens = depth == ASK_SERVER_AGAIN && must_open(index, &probe->place);
    probe->freshness = depth == ASK_KERNEL ? IOL_AS_STAT : IOL_FROM_SERVER;
    return submit(probe, run_check, check_done, urgency);
}

struct pending *probe_check(uint32_t index, uint8_t watch, enum urgency urgency)
{
    return begin_check(index, watch, ASK_KERNEL, urgency);
}

struct pending *probe_check_for(const struct iol_walk *walk, enum urgency urgency)
{
    if (walk->lapsed && !table_at(walk->at)->attributes.mode)
        trust_count_lapse(walk->at);
    return begin_check(walk->at, walk->watch, walk->revisits ? ASK_SERVER_AGAIN : ASK_SERVER, urgency);
}

void probe_renew(uint32_t index)
{
    int64_t checked_ns = table_at(index)->checked_ns;
    if (checked_ns != IOL_NEVER && checked_ns < iol_boot_ns() - IOL_NEW_NAME_NS)
        begin_check(index, 0, ASK_SERVER_AGAIN, URGENCY_AHEAD);
}

/* A directory that may be read is opened with O_PATH, but some FUSE servers allow in access what they refuse in open.
 */
static int confirm_reading(const struct probe *probe)
{
    const struct iol_metadata *attributes = &probe->attributes;
    return S_ISDIR(attributes->mode) && !iol_everyone_reads(attributes) ? mount_call_opening(probe->place.path) : 0;
}

static void run_access(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    for (uint8_t bit = X_OK; bit <= R_OK; bit <<= 1) {
        if (!(probe->access & bit))
            continue;
        int error = access(probe->place.path, bit) ? errno : 0;
        if (error == EACCES)
            probe->denied |= bit;
        else if (error || (bit == R_OK && (error = confirm_reading(probe))))
            probe->error = error;
        else
            probe->granted |= bit;
    }
}

static void access_done(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    uint32_t index = subject(probe);
    if (index) {
        table_lock();
        table_at(index)->granted |= probe->granted;
        table_at(index)->denied |= probe->denied;
        if (probe->error)
            pending_put_off(index, RETRY_MS);
        table_unlock();
    }
    conclude(probe);
}

struct pending *probe_access(uint32_t index, uint8_t access, enum urgency urgency)
{
    struct pending *pending = pending_find(index, IOL_NEED_ACCESS);
    struct probe *probe = pending ? NULL : prepare(index, IOL_NEED_ACCESS);
    if (!probe)
        return pending;
    probe->access = access;
    probe->attributes = table_at(index)->attributes;
    return submit(probe, run_access, access_done, urgency);
}

static void run_listing(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    probe->began_ns = iol_boot_ns();
    probe->error = mount_call_listing(probe->place.path, &probe->data);
}

static uint32_t count_listed(struct bytes listing)
{
    uint32_t count = 0;
    for (const char *at = listing.data; at < listing.data + listing.length; count++)
        at += sizeof(struct iol_listed) + ((const struct iol_listed *)at)->length;
    return count;
}

/* Gives each listed name an entry, so that a name without one is missing. */
static bool add_listed(uint32_t directory, struct bytes listing)
{
    for (const char *at = listing.data; at < listing.data + listing.length;) {
        const struct iol_listed *listed = (const struct iol_listed *)at;
        at = listed->name + listed->length;
        if (listed->name[0] == '.')
            continue;
        uint32_t index = table_add(directory, listed->name, listed->length);
        if (!index)
            return false;
    }
    return true;
}

/* A name that is listed must not stay missing. */
static void expire_listed_missing(uint32_t directory, struct bytes listing)
{
    for (const char *at = listing.data; table_state(directory)->first_child && at < listing.data + listing.length;) {
        const struct iol_listed *listed = (const struct iol_listed *)at;
        uint32_t index = iol_name_find(names, directory, listed->name, listed->length);
        at = listed->name + listed->length;
        if (index && !table_at(index)->attributes.mode)
            table_at(index)->checked_ns = IOL_NEVER;
    }
}

bool probe_record_listing(uint32_t index, struct bytes listing, int64_t began_ns, bool exhaustive)
{
    struct iol_name *entry = table_at(index);
    if (!table_set_data(index, listing.data, listing.length))
        return false;
    entry->listed_ns = began_ns;
    entry->granted |= R_OK;
    expire_listed_missing(index, listing);
    if (exhaustive && table_has_spare_room(count_listed(listing)) && add_listed(index, listing))
        entry->flags |= IOL_NAME_EXHAUSTIVE;
    return true;
}

static bool record_listing(uint32_t index, const struct probe *probe)
{
    struct iol_name *entry = table_at(index);
    entry->flags &= ~IOL_NAME_EXHAUSTIVE;
    entry->listed_ns = IOL_NEVER;
    return !probe->error && !iol_fault("listing") &&
           probe_record_listing(index, probe->data, probe->began_ns, probe->place.traits & IOL_EXHAUSTIVE_LISTINGS);
}

static void listing_done(struct task *task)
{
    struct probe *probe = container_of(task, struct probe, task);
    uint32_t index = subject(probe);
    table_lock();
    bool current =
        index && table_state(index)->reshapes == probe->reshapes && table_at(index)->steady_ns == probe->steady_ns;
    if (current && !record_listing(index, probe))
        pending_put_off(index, RETRY_MS);
    table_unlock();
    conclude(probe);
}

struct pending *probe_listing(uint32_t index, enum urgency urgency)
{
    struct pending *pending = pending_find(index, IOL_NEED_LISTING);
    struct probe *probe = pending ? NULL : prepare(index, IOL_NEED_LISTING);
    return probe ? submit(probe, run_listing, listing_done, urgency) : pending;
}
