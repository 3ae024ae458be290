#include "common/mounts.h"

#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "cache/grow.h"
#include "protocol/fault.h"

enum field {
    ID,
    PARENT,
    DEVICE,
    ROOT,
    POINT,
    OPTIONS,
    LEADING_FIELDS
};

#define TYPE_SEPARATORS ", \t"
#define MOST_LINKS 40

/* It only grows, so other threads can read it meanwhile. */
static char added_types[1024];
static _Atomic size_t added_length;

static bool is_listed(const char *list, size_t list_length, const char *type, size_t length)
{
    for (const char *item = list; item < list + list_length; item++) {
        size_t item_length = strcspn(item, TYPE_SEPARATORS);
        if (item_length == length && !strncasecmp(item, type, length))
            return true;
        item += item_length;
    }
    return false;
}

bool mounts_add_remote_types(const char *types)
{
    size_t before = added_length;
    for (size_t length; types && *(types += strspn(types, TYPE_SEPARATORS)); types += length) {
        length = strcspn(types, TYPE_SEPARATORS);
        if (added_length + length + 1 < sizeof added_types && !is_listed(added_types, added_length, types, length)) {
            *(char *)mempcpy(added_types + added_length, types, length) = ',';
            added_length += length + 1;
        }
    }
    return added_length != before;
}

static bool is_named_remote(const char *type)
{
    const char *own = getenv(REMOTE_TYPES_VARIABLE);
    return is_listed(added_types, added_length, type, strlen(type)) ||
           (own && is_listed(own, strlen(own), type, strlen(type)));
}

/* The kernel writes a space, a tab, a newline or a backslash as a backslash and three octal digits. */
static char *take_field(char **rest)
{
    char *field = strsep(rest, " \n"), *to = field;
    for (const char *from = field; from && (*to = *from++); to++) {
        if (*to == '\\' && strspn(from, "01234567") >= 3) {
            *to = (char)((from[0] - '0') << 6 | (from[1] - '0') << 3 | (from[2] - '0'));
            from += 3;
        }
    }
    return field;
}

static bool parse(char *line, struct mount *mount)
{
    char *rest = line, *fields[LEADING_FIELDS], *minor;
    for (int i = 0; i < LEADING_FIELDS; i++)
        fields[i] = take_field(&rest);
    while (rest && strcmp(take_field(&rest), "-") != 0)
        continue;
    const char *type = take_field(&rest), *source = take_field(&rest), *options = take_field(&rest);
    if (!source)
        return false;
    const struct iol_filesystem_type *known = iol_filesystem_named(type);
    unsigned long major = strtoul(fields[DEVICE], &minor, 10);
    *mount = (struct mount){.id = strtoull(fields[ID], NULL, 10),
                            .parent = strtoull(fields[PARENT], NULL, 10),
                            .device = makedev(major, strtoul(minor + (*minor == ':'), NULL, 10)),
                            .root = fields[ROOT],
                            .point = fields[POINT],
                            .type = type,
                            .source = source,
                            .options = options ? options : "",
                            .remote = iol_filesystem_is_remote(known->kind) || (*source == '/' && iol_fault("remote")),
                            .noexec = strstr(fields[OPTIONS], "noexec"),
                            .read_only = !strncmp(fields[OPTIONS], "ro", strlen("ro")),
                            .idmapped = strstr(fields[OPTIONS], "idmapped"),
                            .traits = known->traits,
                            .line = line};
    if (!mount->remote && is_named_remote(type)) {
        mount->remote = true;
        mount->traits = 0;
    }
    return true;
}

bool mounts_read(struct mounts *mounts)
{
    return mounts_read_file(mounts, MOUNTINFO);
}

bool mounts_read_file(struct mounts *mounts, const char *mountinfo)
{
    *mounts = (struct mounts){0};
    FILE *file = fopen(mountinfo, "re");
    if (!file)
        return false;
    char *line = NULL;
    size_t size = 0;
    while (GROW(mounts->items, mounts->capacity, mounts->count) && getline(&line, &size, file) > 0) {
        if (parse(line, &mounts->items[mounts->count])) {
            mounts->count++;
            line = NULL;
            size = 0;
        }
    }
    bool whole = feof(file);
    free(line);
    fclose(file);
    if (!whole)
        mounts_free(mounts);
    return whole;
}

void mounts_free(struct mounts *mounts)
{
    for (uint32_t i = 0; i < mounts->count; i++)
        free(mounts->items[i].line);
    free(mounts->items);
    *mounts = (struct mounts){0};
}

bool path_within(const char *path, const char *directory)
{
    size_t length = strcmp(directory, "/") ? strlen(directory) : 0;
    return !strncmp(path, directory, length) && (path[length] == '/' || !path[length]);
}

/* The first that a path meets on its way down from a mount, or from above them all. */
static const struct mount *next_on_way(const struct mounts *mounts, const struct mount *from, const char *path)
{
    const struct mount *next = NULL;
    for (const struct mount *mount = mounts->items; mount && mount < mounts->items + mounts->count; mount++) {
        if (from && (mount->parent != from->id || mount == from))
            continue;
        if (path_within(path, mount->point) && (!next || strlen(mount->point) < strlen(next->point)))
            next = mount;
    }
    return next;
}

/* The longest point is not enough: a mount hides those that were made earlier at its point or below it. */
const struct mount *mounts_find(const struct mounts *mounts, const char *path)
{
    const struct mount *found = NULL, *next;
    for (uint32_t depth = 0; depth < mounts->count && (next = next_on_way(mounts, found, path)); depth++)
        found = next;
    return found;
}

bool mount_may_block(const struct mount *mount)
{
    return mount->remote || !strcmp(mount->type, "autofs");
}

/* Takes the first component of `rest` onto the end of `reached`. False if there is no room. */
static bool advance(char reached[PATH_MAX], char *rest)
{
    size_t length = strcspn(rest, "/"), used = strlen(reached);
    if (length == 2 && !strncmp(rest, "..", 2) && used)
        *strrchr(reached, '/') = '\0';
    else if (used + 1 + length >= PATH_MAX)
        return false;
    else if (strspn(rest, ".") < length || length > 2)
        *(char *)mempcpy(stpcpy(reached + used, "/"), rest, length) = '\0';
    length += rest[length] == '/';
    memmove(rest, rest + length, strlen(rest + length) + 1);
    return true;
}

/* If `reached` is a link, puts its target before `rest`. False if there is no room. */
static bool follow(char reached[PATH_MAX], char rest[PATH_MAX], int *links)
{
    char target[PATH_MAX];
    ssize_t length = readlink(reached, target, sizeof target);
    if (length <= 0)
        return true;
    if (++*links > MOST_LINKS || length + 1 + strlen(rest) >= PATH_MAX)
        return false;
    stpcpy(stpcpy(target + length, "/"), rest);
    stpcpy(rest, target);
    *(*target == '/' ? reached : strrchr(reached, '/')) = '\0';
    return true;
}

const struct mount *mounts_reach(const struct mounts *mounts, const char *path)
{
    char reached[PATH_MAX] = "", rest[PATH_MAX];
    int links = 0;
    if (snprintf(rest, sizeof rest, "%s", path) >= PATH_MAX)
        return NULL;
    while (*rest) {
        if (!advance(reached, rest))
            return NULL;
        const struct mount *mount = mounts_find(mounts, reached);
        /* A diskless node's root may be remote, and must be passed. */
        if (mount && mount->remote && strcmp(mount->point, "/") != 0)
            return mount;
        if ((!mount || !mount_may_block(mount)) && !follow(reached, rest, &links))
            return NULL;
    }
    return mounts_find(mounts, reached);
}

bool mounts_any_remote(const struct mounts *mounts, const char *path)
{
    const struct mount *own = mounts_find(mounts, path);
    for (size_t i = 0; mounts->items && i < mounts->count; i++) {
        const struct mount *mount = &mounts->items[i];
        if (mount_may_block(mount) && (mount == own || path_within(mount->point, path)))
            return true;
    }
    return false;
}
