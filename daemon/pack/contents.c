#include "daemon/pack/contents.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "daemon/stable/places.h"
#include "daemon/store/store.h"

/* NOLINTNEXTLINE(misc-redundant-expression): the format's sizes are equal to the store's, and must stay so */
_Static_assert(CATALOG_SMALL_FILE == STORE_SMALL_FILE && CATALOG_PAGE == IOL_PAGE, "pieces are what the store takes");

/* A file of the pack as it is known here, where the server may have another address. */
struct local_file {
    char path[IOL_STABLE_PATH], origin[CATALOG_ORIGIN];
    struct copy copy;
};

void contents_summon_trees(const struct catalog *catalog)
{
    char inside[IOL_STABLE_PATH + 2];
    struct stat status;
    for (const struct saved_name *name = catalog->names; name && name < catalog->names + catalog->name_count; name++) {
        if (name->parent != SAVED_NO_PARENT || *name->place != '/' || strlen(name->place) >= IOL_STABLE_PATH)
            continue;
        /* Only passing through a mount point sets the automounter off. */
        stpcpy(stpcpy(inside, name->place), "/.");
        stat(inside, &status);
    }
}

bool contents_place(struct pack_contents *contents)
{
    const struct catalog *catalog = &contents->catalog;
    contents->same_credentials = catalog->credentials == store_credentials();
    contents->tops = calloc(catalog->name_count + 1, sizeof *contents->tops);
    contents->added = calloc(catalog->name_count + 1, sizeof *contents->added);
    if (!contents->tops || !contents->added)
        return false;
    mount_table_refresh();
    for (uint32_t number = 0; number < catalog->name_count; number++)
        if (catalog->names[number].parent == SAVED_NO_PARENT)
            contents->tops[number] = places_path_of(catalog->names[number].name, catalog->names[number].place);
    return true;
}

void contents_free(struct pack_contents *contents)
{
    for (uint32_t number = 0; contents->tops && number < contents->catalog.name_count; number++)
        free(contents->tops[number]);
    free(contents->tops);
    free(contents->added);
    catalog_free(&contents->catalog);
}

bool contents_path(const struct pack_contents *contents, uint32_t number, char path[IOL_STABLE_PATH])
{
    const char *top = contents->tops[contents->catalog.names[number].tree];
    return top && saved_name_path(contents->catalog.names, number, top, path, IOL_STABLE_PATH);
}

static bool locate(const struct pack_contents *contents, uint32_t number, struct local_file *file)
{
    char *origin = contents_path(contents, number, file->path) ? places_origin(file->path) : NULL;
    bool located = origin && snprintf(file->origin, sizeof file->origin, "%s", origin) < (int)sizeof file->origin;
    free(origin);
    file->copy = catalog_copy(&contents->catalog, number);
    file->copy.key = located ? store_key(file->origin) : 0;
    return located;
}

static bool is_same(const struct copy *stored, const struct local_file *file)
{
    return stored && stored->version == file->copy.version && stored->size == file->copy.size && !stored->racy;
}

static bool find_lacking(const struct pack_contents *contents, uint32_t number, struct local_file *file)
{
    if (!locate(contents, number, file))
        return false;
    const struct copy *stored = store_find(file->copy.key);
    return is_same(stored, file) ? stored->held < stored->size : !stored || contents->replaces;
}

bool contents_is_lacking(const struct pack_contents *contents, uint32_t number)
{
    struct local_file file;
    return find_lacking(contents, number, &file);
}

/* The same user may have less access from another machine: root is squashed, and groups may be the server's. */
static bool is_proven(const struct pack_contents *contents, uint32_t number)
{
    const struct saved_name *name = &contents->catalog.names[number];
    const struct iol_metadata *is = &name->attributes;
    return name->copy == SAVED_COPY && contents->same_credentials &&
           (is->mode & S_IROTH || (is->mode & S_IRUSR && is->uid && is->uid == geteuid()));
}

static bool is_executable(const struct pack_contents *contents, uint32_t number)
{
    return contents->catalog.names[number].attributes.mode & 0111;
}

bool contents_begin_whole(struct pack_contents *contents, uint32_t number, struct whole_import *whole)
{
    struct local_file file;
    if (!find_lacking(contents, number, &file))
        return false;
    whole->copy = file.copy;
    bool begun = store_import_begin(&whole->import, &file.copy, is_executable(contents, number));
    contents->left_out += !begun;
    return begun;
}

void contents_open_whole(struct whole_import *whole)
{
    store_import_open(&whole->import);
    if (whole->import.made && !(whole->summing = copy_sum_begin()))
        whole->import.error = ENOMEM;
}

void contents_write_whole(struct whole_import *whole, const char *bytes, size_t length)
{
    store_import_write(&whole->import, bytes, length);
    if (whole->summing)
        copy_sum_add(whole->summing, bytes, length);
}

void contents_close_whole(struct whole_import *whole)
{
    store_import_close(&whole->import);
    if (whole->summing)
        whole->sum = copy_sum_end(whole->summing, &whole->copy);
}

void contents_end_whole(struct pack_contents *contents, uint32_t number, struct whole_import *whole)
{
    struct local_file file = {0};
    if (!whole->import.arriving)
        return;
    locate(contents, number, &file);
    struct store_voucher voucher = {whole->sum, is_proven(contents, number)};
    if (store_import_end(&whole->import, &whole->copy, voucher, file.origin, file.path)) {
        contents->added[number] = whole->import.id;
        contents->copies++;
        contents->bytes += whole->copy.size;
    } else {
        contents->left_out += whole->import.made || whole->import.error;
    }
    whole->import.arriving = NULL;
}

struct store_parts *contents_open_parts(struct pack_contents *contents, uint32_t number, bool from_pack)
{
    struct local_file file;
    if (!find_lacking(contents, number, &file))
        return NULL;
    struct copy *stored = store_find(file.copy.key);
    if (is_same(stored, &file))
        return store_parts_open(stored);
    struct store_parts *parts =
        store_parts_create(&(struct parts_order){.path = file.path,
                                                 .origin = file.origin,
                                                 .version = file.copy.version,
                                                 .size = file.copy.size,
                                                 .executable = is_executable(contents, number),
                                                 .unproven = from_pack && !is_proven(contents, number),
                                                 .terms.manager = ""});
    contents->left_out += !parts;
    if (parts && from_pack) {
        contents->added[number] = store_parts_copy(parts)->id;
        contents->copies++;
        COUNT(STORE_UNPACKED)++;
    }
    return parts;
}

void contents_take_back(struct pack_contents *contents)
{
    struct local_file file;
    for (uint32_t number = 0; contents->added && number < contents->catalog.name_count; number++) {
        struct copy *copy =
            contents->added[number] && locate(contents, number, &file) ? store_find(file.copy.key) : NULL;
        if (copy && copy->id == contents->added[number])
            store_remove(copy);
    }
}
