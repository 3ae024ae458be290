#include "cli/writeback/names.h"

#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"
#include "common/fail.h"

#define FIRST_BUCKETS 1024

static struct name *root, **buckets;
static size_t bucket_count, name_count;
static struct staged **files;
static uint32_t file_capacity, last_number;

static size_t bucket_of(const struct directory *parent, const char *text, size_t length)
{
    uint64_t hash = (uintptr_t)parent;
    while (length--)
        hash = (hash ^ (unsigned char)*text++) * IOL_HASH_MULTIPLIER;
    return (hash >> 32) % bucket_count;
}

static void insert(struct name *name)
{
    struct name **bucket = &buckets[bucket_of(name->parent, name->text, strlen(name->text))];
    name->next_in_bucket = *bucket;
    *bucket = name;
}

static void add_buckets(void)
{
    struct name **old = buckets;
    size_t old_count = bucket_count;
    bucket_count = old_count ? 2 * old_count : FIRST_BUCKETS;
    buckets = or_fail(calloc(bucket_count, sizeof(struct name *)));
    for (size_t i = 0; i < old_count; i++) {
        for (struct name *name = old[i], *next; name; name = next) {
            next = name->next_in_bucket;
            insert(name);
        }
    }
    free(old);
}

struct name *names_child(struct directory *parent, const char *text, size_t length)
{
    if (name_count == bucket_count)
        add_buckets();
    struct name *name = buckets[bucket_of(parent, text, length)];
    for (; name; name = name->next_in_bucket)
        if (name->parent == parent && !strncmp(name->text, text, length) && !name->text[length])
            return name;
    name = or_fail(calloc(1, sizeof *name + length + 1));
    name->parent = parent;
    memcpy(name->text, text, length);
    insert(name);
    name_count++;
    if (parent)
        STAILQ_INSERT_TAIL(&parent->children, name, among_siblings);
    return name;
}

struct directory *names_directory(struct name *name)
{
    if (!name->directory) {
        name->directory = or_fail(calloc(1, sizeof *name->directory));
        name->directory->name = name;
        STAILQ_INIT(&name->directory->children);
        TAILQ_INIT(&name->directory->queue);
    }
    return name->directory;
}

struct name *names_at(const char *path)
{
    if (!root)
        root = names_child(NULL, "", 0);
    struct name *name = root;
    while (*(path += strspn(path, "/"))) {
        size_t length = strcspn(path, "/");
        name = names_child(names_directory(name), path, length);
        path += length;
    }
    return name;
}

struct staged *names_find_file(uint64_t number)
{
    return number < file_capacity ? files[number] : NULL;
}

struct staged *names_file(uint64_t number)
{
    if (number >= file_capacity && !grow_array(&files, &file_capacity, number, sizeof(struct staged *)))
        fail("out of memory");
    if (!files[number]) {
        files[number] = or_fail(calloc(1, sizeof **files));
        files[number]->number = number;
    }
    last_number = number > last_number ? number : last_number;
    return files[number];
}

uint64_t names_next_number(void)
{
    return last_number + 1;
}

size_t names_count(void)
{
    return name_count + last_number;
}

bool names_path(const struct name *name, char path[PATH_MAX])
{
    size_t length = 0;
    for (const struct name *step = name; step->parent; step = step->parent->name)
        length += 1 + strlen(step->text);
    stpcpy(path, length ? "" : "/");
    if (!length || length >= PATH_MAX)
        return !length;
    path[length] = '\0';
    for (; name->parent; name = name->parent->name) {
        length -= strlen(name->text);
        memcpy(path + length, name->text, strlen(name->text));
        path[--length] = '/';
    }
    return true;
}

bool names_is_within(const struct name *name, const struct name *ancestor)
{
    while (name != ancestor && name->parent)
        name = name->parent->name;
    return name == ancestor;
}

void names_visit(struct name *name, void (*visit)(struct name *name, void *context), void *context)
{
    struct name *child;
    visit(name, context);
    if (name->directory)
        STAILQ_FOREACH (child, &name->directory->children, among_siblings)
            names_visit(child, visit, context);
}

void names_set_file(struct name *name, struct staged *file)
{
    if (name->file)
        LIST_REMOVE(name, among_links);
    name->file = file;
    if (file)
        LIST_INSERT_HEAD(&file->names, name, among_links);
}

uint32_t names_links(const struct staged *file)
{
    uint32_t links = 0;
    const struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        links += !name->state.hidden;
    return links;
}

void names_move(struct name *from, struct name *to)
{
    names_set_file(to, from->file);
    names_set_file(from, NULL);
    to->state = from->state;
    from->state = (struct name_state){0};

    /* What was replaced was an empty directory, if it was one. It is kept because others may point to it. */
    struct directory *replaced = to->directory;
    to->directory = from->directory;
    from->directory = replaced;
    if (to->directory)
        to->directory->name = to;
    if (replaced)
        replaced->name = from;
}

bool names_is_pending(const struct name *name)
{
    if (name->file && name->state.hidden)
        return !names_links(name->file);
    if (name->file)
        return !name->state.placed || name->file->state.dirty;
    const struct directory *directory = name->directory;
    return name->state.doomed || (directory && (directory->state.mode_is_due || directory->state.times_are_due));
}

void names_clear(void)
{
    for (size_t i = 0; i < bucket_count; i++) {
        for (struct name *name = buckets[i], *next; name; name = next) {
            next = name->next_in_bucket;
            free(name->directory);
            free(name->target);
            free(name);
        }
    }
    for (uint32_t number = 0; number < file_capacity; number++)
        free(files[number]);
    free(buckets);
    free(files);
    root = NULL;
    buckets = NULL;
    files = NULL;
    bucket_count = name_count = file_capacity = last_number = 0;
}
