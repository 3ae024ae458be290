#include "daemon/stable/name_import.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/coherence/doorbell.h"
#include "daemon/stable/batch.h"
#include "daemon/stable/places.h"
#include "daemon/stable/probe.h"
#include "protocol/sys.h"

/* What FUSE lists for a name that has not been looked up. */
#define UNKNOWN_INODE 0xffffffffU

static uint32_t add_path(const char *path)
{
    uint32_t index = IOL_ROOT_NAME;
    for (size_t length; index && *(path += strspn(path, "/")); path += length) {
        length = strcspn(path, "/");
        index = table_add(index, path, length);
    }
    return index;
}

/* A name has its entry before its directory has a watch, so that no change to it goes unrecorded. */
static uint32_t add_entry(const struct name_import *import, uint32_t number)
{
    const struct saved_name *name = &import->saved[number];
    if (name->parent == SAVED_NO_PARENT)
        return add_path(import->tops[number]);
    uint32_t parent = table_follow(import->entries[name->parent]);
    unsigned mode = parent ? table_at(parent)->attributes.mode : 0;
    return parent && (!mode || S_ISDIR(mode)) ? table_add(parent, name->name, strlen(name->name)) : 0;
}

static void batch_ended(const struct batch_plan *plan, uint32_t resolved)
{
    (void)resolved;
    struct name_import *import = (struct name_import *)(uintptr_t)plan->context;
    if (!--import->batches)
        import->checked(import);
}

static void check_tree(struct name_import *import, uint32_t tree, struct batch_plan *plan)
{
    struct path_list paths = {0};
    char path[IOL_STABLE_PATH];
    for (uint32_t number = tree; number < import->count; number++) {
        const struct saved_name *name = &import->saved[number];
        if (name->tree != tree || !saved_name_path(import->saved, number, import->tops[tree], path, sizeof path))
            continue;
        uint32_t index = add_entry(import, number);
        if (index)
            import->entries[number] = table_ref(index);
        if (index && S_ISDIR(name->attributes.mode))
            path_list_add(&paths, IOL_WANT_NOFOLLOW | IOL_WANT_READ | IOL_WANT_EXECUTE, path);
    }
    plan->trees = import->tops[tree];
    import->batches++;
    batch_begin(plan, paths);
}

void name_import_begin(struct name_import *import)
{
    struct batch_plan plan = {
        .since_ns = iol_boot_ns(), .urgency = URGENCY_AHEAD, .done = batch_ended, .context = (uintptr_t)import};
    import->entries = calloc(import->count, sizeof *import->entries);
    import->batches = 1;
    for (uint32_t number = 0; import->entries && number < import->count; number++)
        if (import->saved[number].parent == SAVED_NO_PARENT)
            check_tree(import, number, &plan);
    batch_ended(&plan, 0);
}

/* The entry of a directory that is watched, may be read and searched, and has not changed since it was saved; or 0. */
static uint32_t unchanged_directory(const struct name_import *import, uint32_t number)
{
    uint32_t index = table_follow(import->entries[number]);
    if (!index)
        return 0;
    const struct iol_name *entry = table_at(index);
    bool usable = entry->checked_ns != IOL_NEVER && (entry->granted & (R_OK | X_OK)) == (R_OK | X_OK) &&
                  (entry->flags & (IOL_NAME_WATCHED | IOL_NAME_UNSERVED)) == IOL_NAME_WATCHED;
    bool same = copies_version_of(&entry->attributes) == copies_version_of(&import->saved[number].attributes);
    return usable && same && !table_state(index)->reshapes && !copies_written_since(index, 0) ? index : 0;
}

/* NFS and Lustre give every client the server's inode numbers. FUSE may count them out as it meets the files. */
static bool shares_inodes(const struct name_import *import, uint32_t directory, const struct place *place)
{
    return place->traits & IOL_LASTING_INODES &&
           table_at(import->entries[directory].index)->attributes.inode == import->saved[directory].attributes.inode;
}

static bool is_untouched(uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    return entry->checked_ns == IOL_NEVER && !entry->attributes.mode && !entry->changes &&
           !table_state(index)->written_ns && !table_state(index)->first_child;
}

/* A file with several links needs a watch of its own, which takes a lookup, so it is left for the job to check. */
static bool import_name(const struct name_import *import, uint32_t number, int64_t saved_ns)
{
    const struct saved_name *name = &import->saved[number];
    uint32_t index = table_follow(import->entries[number]), directory = unchanged_directory(import, name->parent);
    struct place place;
    if (!index || !directory || table_at(index)->parent != directory || !is_untouched(index) ||
        iol_needs_own_watch(&name->attributes) || !places_locate(directory, &place) || places_is_mount_point(index))
        return false;
    if (name->data_length && !table_set_data(index, name->data, name->data_length))
        return false;
    struct iol_metadata attributes = name->attributes;
    if (attributes.mode) {
        attributes.device = table_at(directory)->attributes.device;
        attributes.mount_id = table_at(directory)->attributes.mount_id;
        attributes.mask &= table_at(directory)->attributes.mask;
        if (!shares_inodes(import, name->parent, &place))
            attributes.inode = iol_provisional_inode(table_at(index)->generation);
    }
    table_lock();
    table_set_attributes(index, &attributes);
    table_at(index)->checked_ns = saved_ns - name->age_ns;
    table_unlock();
    return true;
}

static uint64_t listed_inode(uint32_t directory, const struct iol_listed *listed)
{
    uint32_t index = !iol_listed_is_dots(listed) ? iol_name_find(names, directory, listed->name, listed->length)
                     : listed->length == 1       ? directory
                                                 : table_at(directory)->parent;
    return index && table_at(index)->attributes.mode ? table_at(index)->attributes.inode : UNKNOWN_INODE;
}

static void import_listing(const struct name_import *import, uint32_t number, int64_t saved_ns)
{
    const struct saved_name *name = &import->saved[number];
    uint32_t index = unchanged_directory(import, number);
    struct place place;
    if (!index || table_at(index)->data || !places_locate(index, &place))
        return;
    struct bytes listing = {malloc(name->data_length), name->data_length};
    if (!listing.data)
        return;
    memcpy(listing.data, name->data, listing.length);
    for (char *at = listing.data; !shares_inodes(import, number, &place) && at < listing.data + listing.length;) {
        struct iol_listed *listed = (struct iol_listed *)at;
        listed->inode = listed_inode(index, listed);
        at = listed->name + listed->length;
    }
    table_lock();
    probe_record_listing(index, listing, saved_ns - name->listing_age_ns, place.traits & IOL_EXHAUSTIVE_LISTINGS);
    table_unlock();
    free(listing.data);
}

uint32_t name_import_apply(const struct name_import *import, int64_t saved_ns)
{
    uint32_t imported = 0;
    if (!import->entries)
        return 0;
    doorbell_catch_up();
    mount_table_refresh();
    for (uint32_t number = 0; number < import->count; number++)
        if (import->saved[number].parent != SAVED_NO_PARENT)
            imported += import_name(import, number, saved_ns);
    for (uint32_t number = 0; number < import->count; number++)
        if (S_ISDIR(import->saved[number].attributes.mode) && import->saved[number].data_length)
            import_listing(import, number, saved_ns);
    return imported;
}

void name_import_free(struct name_import *import)
{
    free(import->entries);
}
