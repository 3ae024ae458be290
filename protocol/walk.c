#include "protocol/walk.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "protocol/sys.h"

/* The kernel's limit. Past it, as for every error but a missing name, the kernel gives its own answer. */
#define MOST_LINKS 40

/* A step returns this to go on. */
#define ONWARD IOL_PATH_FOUND

static const struct iol_name *here(const struct iol_walk *walk)
{
    return iol_name_at(walk->names, walk->at);
}

static size_t remaining(const struct iol_walk *walk)
{
    return walk->text + sizeof walk->text - 1 - walk->rest;
}

static enum iol_outcome lacking(struct iol_walk *walk, enum iol_need need)
{
    uint32_t retry_ms = here(walk)->retry_ms;
    walk->need = need;
    return retry_ms && !iol_time_reached(iol_now_ms(), retry_ms) ? IOL_PATH_MOUNT : IOL_PATH_UNKNOWN;
}

/* Plain steps down lead to the same path in any view. So it is enough to ask this at links, at ".." and at the end. */
__attribute__((noinline)) static enum iol_region region_here(const struct iol_walk *walk)
{
    char path[IOL_STABLE_PATH];
    return iol_name_path(walk->names, walk->at, path) ? iol_view_region(walk->foreign, path) : IOL_REGION_OTHER;
}

static bool differs_here(const struct iol_walk *walk)
{
    return walk->foreign && region_here(walk) == IOL_REGION_OTHER;
}

static enum iol_outcome start_over(struct iol_walk *walk)
{
    const char *after_tree = iol_stable_match(walk->trees, walk->rest);
    /* The tree is then the root, from which the walk goes on as far as slow mounts lie ahead. */
    if (!after_tree && iol_trees_are_auto(walk->trees) && !iol_trees_exclude(walk->trees, walk->rest))
        after_tree = walk->rest;
    if (!after_tree)
        return walk->at ? IOL_PATH_MOUNT : IOL_PATH_OUTSIDE;
    walk->inside = remaining(walk) - (after_tree - walk->rest);
    walk->horizon.max_age_ns = iol_age_of(walk->ages, walk->rest);
    walk->depth = -1;
    walk->at = IOL_ROOT_NAME;
    return ONWARD;
}

static bool has_watch(const struct iol_name *entry, uint8_t watch)
{
    if (watch == IOL_NAME_ANCHORED)
        return entry->flags & (IOL_NAME_ANCHORED | IOL_NAME_WATCHED);
    return !watch || entry->flags & (IOL_NAME_WATCHED | IOL_NAME_UNSERVED) || !iol_needs_own_watch(&entry->attributes);
}

static bool takes_any_check(const struct iol_walk *walk)
{
    return walk->horizon.began_ns == IOL_NEVER;
}

static enum iol_outcome outdated(struct iol_walk *walk, enum iol_need need, const struct iol_name *directory)
{
    int64_t since_ns = iol_job_since(&walk->horizon, directory);
    walk->lapsed = (need == IOL_NEED_LISTING ? here(walk)->listed_ns : here(walk)->checked_ns) >= since_ns;
    walk->revisits = walk->lapsed || (directory->distrusted_ns && directory->distrusted_ns > since_ns);
    return lacking(walk, need);
}

static enum iol_outcome outdated_directory(struct iol_walk *walk, uint32_t index)
{
    walk->at = index;
    walk->watch = 0;
    return outdated(walk, IOL_NEED_CHECK, here(walk));
}

static enum iol_outcome require_check(struct iol_walk *walk, uint8_t watch)
{
    const struct iol_name *entry = here(walk), *directory = iol_name_at(walk->names, entry->parent);
    enum iol_due due = takes_any_check(walk) ? IOL_DUE_NONE : iol_name_due(&walk->horizon, directory, entry);
    walk->watch = watch;
    if (due == IOL_DUE_DIRECTORY)
        return outdated_directory(walk, entry->parent);
    if (due == IOL_DUE_ENTRY)
        return outdated(walk, IOL_NEED_CHECK, directory);
    if (!has_watch(entry, watch))
        return lacking(walk, IOL_NEED_CHECK);
    due = takes_any_check(walk) || walk->aging ? IOL_DUE_NONE : iol_name_due_soon(&walk->horizon, directory, entry);
    if (due != IOL_DUE_NONE)
        walk->aging = due == IOL_DUE_ENTRY ? walk->at : entry->parent;
    return ONWARD;
}

static enum iol_due listing_due(const struct iol_walk *walk)
{
    return takes_any_check(walk) ? IOL_DUE_NONE : iol_listing_due(&walk->horizon, here(walk));
}

static enum iol_outcome require_access(struct iol_walk *walk, uint8_t access)
{
    const struct iol_name *entry = here(walk);
    walk->access = access & ~entry->granted;
    return !walk->access ? ONWARD : entry->denied & access ? IOL_PATH_MOUNT : lacking(walk, IOL_NEED_ACCESS);
}

/* Goes on from the canonical path of the entry reached, which may be in another tree or in none. */
static enum iol_outcome leave_tree(struct iol_walk *walk)
{
    walk->rest = iol_name_prepend_path(walk->names, walk->at, walk->text, walk->rest);
    return walk->rest && walk->links++ < MOST_LINKS ? start_over(walk) : IOL_PATH_MOUNT;
}

__attribute__((noinline)) static bool is_excluded(const struct iol_walk *walk)
{
    char path[IOL_STABLE_PATH];
    return !iol_name_path(walk->names, walk->at, path) || iol_trees_exclude(walk->trees, path);
}

static enum iol_outcome enter_tree(struct iol_walk *walk)
{
    if (walk->has_exclusions && walk->last_link && is_excluded(walk))
        return leave_tree(walk);
    walk->depth = 0;
    enum iol_outcome outcome = require_check(walk, IOL_NAME_WATCHED);
    return outcome == ONWARD && !S_ISDIR(here(walk)->attributes.mode) ? IOL_PATH_MOUNT : outcome;
}

static enum iol_outcome go_up(struct iol_walk *walk)
{
    if (differs_here(walk))
        return IOL_PATH_MOUNT;
    if (walk->at != IOL_ROOT_NAME)
        walk->at = here(walk)->parent;
    if (walk->depth != 0) {
        walk->depth -= walk->depth > 0;
        return ONWARD;
    }
    /* The walk came down through these directories, so they may be searched. */
    for (; !strncmp(walk->rest, "/../", 4) && walk->at != IOL_ROOT_NAME; walk->rest += 3)
        walk->at = here(walk)->parent;
    return leave_tree(walk);
}

static enum iol_outcome follow_link(struct iol_walk *walk)
{
    const struct iol_name *link = here(walk);
    const struct iol_blob *target = iol_heap_at(walk->names, link->data);
    size_t length = *(const volatile uint32_t *)&target->length;
    if (!link->data || !length || length > (size_t)(walk->rest - walk->text) || walk->links++ == MOST_LINKS)
        return IOL_PATH_MOUNT;
    if (differs_here(walk))
        return IOL_PATH_MOUNT;
    walk->last_link = walk->at;
    walk->rest -= length;
    memcpy(walk->rest, target->bytes, length);
    if (*walk->rest == '/' && walk->depth >= 0)
        return start_over(walk);
    walk->at = *walk->rest == '/' ? IOL_ROOT_NAME : link->parent;
    return ONWARD;
}

/* Filesystems hide names such as .snapshot and .zfs from their listings. */
static enum iol_outcome without_entry(struct iol_walk *walk)
{
    const struct iol_name *directory = here(walk);
    walk->need = IOL_NEED_ENTRY;
    if (walk->depth < 0 || !(directory->flags & IOL_NAME_EXHAUSTIVE) || !(directory->granted & X_OK) ||
        *walk->name == '.')
        return IOL_PATH_UNKNOWN;
    enum iol_due due = listing_due(walk);
    if (due == IOL_DUE_DIRECTORY && directory->listed_ns != IOL_NEVER)
        return outdated_directory(walk, walk->at);
    return due == IOL_DUE_NONE ? IOL_PATH_MISSING : IOL_PATH_UNKNOWN;
}

static enum iol_outcome go_down(struct iol_walk *walk)
{
    if (walk->name_length > NAME_MAX)
        return IOL_PATH_MOUNT;
    uint32_t index = iol_name_find(walk->names, walk->at, walk->name, walk->name_length);
    if (!index)
        return without_entry(walk);
    /* Nothing watches such a directory for new names. */
    bool on_the_way = walk->depth < 0 || here(walk)->flags & IOL_NAME_UNSERVED;
    walk->at = index;
    if (walk->has_exclusions && walk->depth >= 0 &&
        iol_trees_exclude_name(walk->trees, walk->name, walk->name_length) && is_excluded(walk))
        return leave_tree(walk);
    bool more = *walk->rest, in_passing = !more && walk->wants & IOL_WANT_AHEAD;
    enum iol_outcome outcome = on_the_way ? require_check(walk, IOL_NAME_ANCHORED) : ONWARD;
    if (outcome == ONWARD && walk->depth >= 0)
        outcome = require_check(walk, in_passing ? 0 : IOL_NAME_WATCHED);
    if (outcome != ONWARD)
        return outcome;

    unsigned mode = here(walk)->attributes.mode;
    if (!mode)
        return on_the_way ? IOL_PATH_MOUNT : IOL_PATH_MISSING;
    if (S_ISLNK(mode) && (more || !(walk->wants & IOL_WANT_NOFOLLOW)))
        return follow_link(walk);
    if (!S_ISDIR(mode) && (more || walk->depth < 0))
        return IOL_PATH_MOUNT;
    walk->depth += walk->depth >= 0;
    return ONWARD;
}

static enum iol_outcome step(struct iol_walk *walk)
{
    while (*walk->rest == '/')
        walk->rest++;
    walk->name = walk->rest;
    while (*walk->rest && *walk->rest != '/')
        walk->rest++;
    walk->name_length = walk->rest - walk->name;
    if (!walk->name_length)
        return ONWARD;
    if (walk->name_length > 2 || walk->name[0] != '.' || walk->name[walk->name_length - 1] != '.')
        return go_down(walk);
    enum iol_outcome outcome = require_access(walk, X_OK);
    return outcome == ONWARD && walk->name_length == 2 ? go_up(walk) : outcome;
}

static enum iol_outcome finish_file(struct iol_walk *walk)
{
    const struct iol_name *file = here(walk);
    if (walk->names->unexamined[iol_device_of(&file->attributes) % IOL_EXAMINED_DEVICES] && !walk->examined &&
        !(file->flags & IOL_NAME_WATCHED))
        return lacking(walk, IOL_NEED_EXAMINED);
    if (!iol_wants_copy_of(walk->wants, file->attributes.size))
        return IOL_PATH_FOUND;
    /* The mount does not see the opening of a copy, and so cannot refuse it. */
    if (file->copy && !iol_everyone_reads(&file->attributes))
        return require_access(walk, R_OK);
    if (file->copy || (file->flags & IOL_NAME_OPENED && !(walk->wants & IOL_WANT_WHOLE)))
        return IOL_PATH_FOUND;
    return lacking(walk, IOL_NEED_COPY) == IOL_PATH_UNKNOWN ? IOL_PATH_UNKNOWN : IOL_PATH_FOUND;
}

static enum iol_outcome finish_directory(struct iol_walk *walk)
{
    const struct iol_name *directory = here(walk);
    walk->watch = IOL_NAME_WATCHED;
    enum iol_due due = walk->wants & IOL_WANT_LISTING ? listing_due(walk) : IOL_DUE_NONE;
    if (due != IOL_DUE_NONE)
        return outdated(walk, due == IOL_DUE_ENTRY ? IOL_NEED_LISTING : IOL_NEED_CHECK, directory);
    if (walk->wants & IOL_WANT_PASSAGE)
        return IOL_PATH_FOUND;
    if (directory->flags & IOL_NAME_RESHAPED)
        return lacking(walk, IOL_NEED_CHECK);
    /* Python looks at a directory's time to learn whether it has a new module. */
    if (!takes_any_check(walk) && iol_directory_due(&walk->horizon, directory))
        return outdated(walk, IOL_NEED_CHECK, directory);
    return IOL_PATH_FOUND;
}

/* A process in a user namespace may have rights to the user's own files that the daemon lacks. */
static bool holds_abroad(const struct iol_walk *walk, uint8_t access)
{
    enum iol_region region = region_here(walk);
    if (region == IOL_REGION_OTHER || (region == IOL_REGION_READ_ONLY && access & W_OK) || here(walk)->denied & access)
        return false;
    return !(walk->wants & IOL_WANT_COPY) || iol_view_region(walk->foreign, walk->names->store) != IOL_REGION_OTHER ||
           !*walk->names->store;
}

static enum iol_outcome finish(struct iol_walk *walk)
{
    const struct iol_name *entry = here(walk);
    uint8_t access = (walk->wants & IOL_WANT_ACCESS) >> IOL_WANT_ACCESS_SHIFT;
    if (entry->flags & IOL_NAME_UNSERVED || (walk->foreign && !holds_abroad(walk, access)))
        return IOL_PATH_MOUNT;
    /* One refusal settles it, and the caller sees that in the entry. */
    enum iol_outcome outcome = entry->denied & access ? ONWARD : require_access(walk, access);
    if (outcome != ONWARD)
        return outcome;
    if (S_ISREG(entry->attributes.mode))
        return finish_file(walk);
    return S_ISDIR(entry->attributes.mode) ? finish_directory(walk) : IOL_PATH_FOUND;
}

static bool is_dead_end(const struct iol_name *entry)
{
    return entry->flags & IOL_NAME_UNSERVED && !(entry->flags & IOL_NAME_ABOVE_MOUNTS);
}

enum iol_outcome iol_walk(struct iol_walk *walk, const char *path)
{
    size_t size = strlen(path) + 1;
    walk->at = walk->last_link = 0;
    walk->links = 0;
    walk->aging = 0;
    walk->lapsed = walk->revisits = false;
    walk->has_exclusions = iol_trees_exclude_name(walk->trees, "", 0);
    walk->need = IOL_NEED_CHECK;
    if (size > sizeof walk->text)
        return IOL_PATH_MOUNT;
    walk->rest = memcpy(walk->text + sizeof walk->text - size, path, size);

    bool is_foreign = walk->view && walk->view != walk->names->view;
    walk->foreign = is_foreign ? iol_names_view(walk->names, walk->view) : NULL;
    if (is_foreign && !walk->foreign)
        return IOL_PATH_UNKNOWN;

    enum iol_outcome outcome = start_over(walk);
    while (outcome == ONWARD) {
        if (walk->depth < 0 && remaining(walk) <= walk->inside)
            outcome = enter_tree(walk);
        else if (!*walk->rest)
            return walk->depth < 0 ? IOL_PATH_MOUNT : finish(walk);
        else if (walk->depth >= 0 && is_dead_end(here(walk)))
            return IOL_PATH_MOUNT;
        else
            outcome = step(walk);
    }
    return outcome == IOL_PATH_MISSING && differs_here(walk) ? IOL_PATH_MOUNT : outcome;
}

unsigned iol_walk_use(const struct iol_walk *walk)
{
    unsigned mode = here(walk)->attributes.mode;
    if (!mode)
        return IOL_WANT_PASSAGE;
    return walk->need == IOL_NEED_ENTRY ? IOL_WANT_LISTING | IOL_WANT_PASSAGE : walk->wants;
}
