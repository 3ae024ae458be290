#include "daemon/stable/name_export.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/stable/copies.h"
#include "daemon/stable/places.h"
#include "daemon/store/import.h"

_Static_assert(MAP_ABSENT == SAVED_NO_PARENT, "a directory that has not been saved is no parent");

static void add_if_directory(uint32_t index, void *paths)
{
    char path[IOL_STABLE_PATH];
    if (S_ISDIR(table_at(index)->attributes.mode) && iol_name_path(names, index, path))
        path_list_add(paths, IOL_WANT_NOFOLLOW, path);
}

void name_export_prepare(const char *path, struct path_list *to_check)
{
    uint32_t index = table_find_path(path);
    if (index)
        table_visit(index, add_if_directory, to_check);
}

/* No --max-age is to reach the names of a directory that a job has written in, on the next machine either. */
static int64_t output_age(uint32_t directory)
{
    const int64_t ten_years_ns = 3650 * 86400LL * 1000000000;
    return table_at(directory)->flags & IOL_NAME_OUTPUT ? ten_years_ns : 0;
}

/* `name` says where it is, and the entry the rest. Returns its number. */
static uint32_t put_name(struct name_export *export, uint32_t index, struct saved_name name, bool with_listing)
{
    const struct iol_name *entry = table_at(index);
    name.attributes = entry->attributes;
    name.age_ns = export->now_ns - entry->checked_ns + output_age(entry->parent);
    bool listed = with_listing && S_ISDIR(entry->attributes.mode) && entry->listed_ns != IOL_NEVER;
    if (entry->data && (listed || S_ISLNK(entry->attributes.mode))) {
        const struct iol_blob *blob = iol_heap_at(names, entry->data);
        name.data = blob->bytes;
        name.data_length = blob->length;
        name.listing_age_ns = listed ? export->now_ns - entry->listed_ns + output_age(index) : 0;
    }
    const struct copy *copy = S_ISREG(entry->attributes.mode) ? copies_stored(index) : NULL;
    export->racy += copy && copy->racy;
    if (copy && !copy->racy)
        name.copy = store_voucher_for(copy).proven ? SAVED_COPY : SAVED_UNPROVEN_COPY;
    export->put(export, &name, name.copy ? copy : NULL);
    return export->count++;
}

/* What is mounted below a tree has another origin, and is a tree of its own. */
static bool is_known_in(uint32_t index, uint32_t directory)
{
    const struct iol_name *entry = table_at(index);
    const struct iol_metadata *is = &entry->attributes, *above = &table_at(directory)->attributes;
    return entry->checked_ns != IOL_NEVER && !(entry->flags & IOL_NAME_UNSERVED) &&
           (!S_ISLNK(is->mode) || entry->data) &&
           (!is->mode || (is->device == above->device && is->mount_id == above->mount_id));
}

static const char *text_of(uint32_t index, char text[NAME_MAX + 1])
{
    const struct iol_name *entry = table_at(index);
    *(char *)mempcpy(text, iol_heap_at(names, entry->name), entry->name_length) = '\0';
    return text;
}

static void put_child(struct name_export *export, uint32_t index, uint32_t parent, size_t path_length);

static void put_children(struct name_export *export, uint32_t directory, uint32_t number, size_t path_length)
{
    for (uint32_t child = table_state(directory)->first_child; child; child = table_state(child)->next_sibling)
        put_child(export, child, number, path_length);
}

static void put_child(struct name_export *export, uint32_t index, uint32_t parent, size_t path_length)
{
    const struct iol_name *entry = table_at(index);
    char text[NAME_MAX + 1];
    path_length += 1 + entry->name_length;
    if (!is_known_in(index, entry->parent) || path_length >= IOL_STABLE_PATH)
        return;
    uint32_t number =
        put_name(export, index, (struct saved_name){.parent = parent, .name = text_of(index, text)}, true);
    if (S_ISDIR(entry->attributes.mode))
        put_children(export, index, number, path_length);
}

void name_export_tree(struct name_export *export, const char *path)
{
    uint32_t index = table_find_path(path);
    if (!index)
        return;
    uint32_t top = S_ISDIR(table_at(index)->attributes.mode) ? index : table_at(index)->parent;
    char place[IOL_STABLE_PATH];
    bool known = S_ISDIR(table_at(top)->attributes.mode) && is_known_in(top, top) && iol_name_path(names, top, place);
    char *origin = known ? places_origin(place) : NULL;
    if (!origin)
        return;
    struct saved_name name = {.parent = SAVED_NO_PARENT, .name = origin, .place = place};
    uint32_t number = put_name(export, top, name, top == index);
    export->trees++;
    free(origin);
    if (top == index)
        put_children(export, top, number, strlen(place));
    else
        put_child(export, index, number, strlen(place));
}

/* Its number, or SAVED_NO_PARENT. */
static uint32_t put_directory(struct name_export *export, uint32_t index)
{
    uint32_t number = map_get(&export->directories, index);
    if (number != MAP_ABSENT || index == IOL_ROOT_NAME)
        return number;
    char text[IOL_STABLE_PATH], *origin = NULL;
    struct saved_name name = {.parent = SAVED_NO_PARENT, .attributes.mode = S_IFDIR};
    if (table_at(index)->parent == IOL_ROOT_NAME || places_is_mount_point(index)) {
        name.name = origin = iol_name_path(names, index, text) ? places_origin(text) : NULL;
        name.place = text;
    } else if ((name.parent = put_directory(export, table_at(index)->parent)) != SAVED_NO_PARENT) {
        name.name = text_of(index, text);
    }
    if (name.name && map_put(&export->directories, index, export->count)) {
        export->put(export, &name, NULL);
        export->trees += origin != NULL;
        number = export->count++;
    }
    free(origin);
    return number;
}

const struct copy *name_export_copy_at(const char *path)
{
    uint32_t index = table_find_path(path);
    const struct copy *copy = index && S_ISREG(table_at(index)->attributes.mode) ? copies_stored(index) : NULL;
    return copy && !copy->racy && is_known_in(index, table_at(index)->parent) ? copy : NULL;
}

bool name_export_is_code(const char *path)
{
    return store_is_code(path, table_at(table_find_path(path))->attributes.mode & 0111);
}

void name_export_file(struct name_export *export, const char *path)
{
    char text[NAME_MAX + 1];
    uint32_t index = table_find_path(path), parent = put_directory(export, table_at(index)->parent);
    if (parent != SAVED_NO_PARENT)
        put_name(export, index, (struct saved_name){.parent = parent, .name = text_of(index, text)}, false);
}

void name_export_free(struct name_export *export)
{
    map_free(&export->directories);
}
