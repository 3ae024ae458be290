#include "common/mounts.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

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
                            .device = makedev(major, strtoul(minor + (*minor == ':'), NULL, 10)),
                            .root = fields[ROOT],
                            .point = fields[POINT],
                            .type = type,
                            .source = source,
                            .options = options ? options : "",
                            .remote = iol_filesystem_is_remote(known->kind) || (*source == '/' && iol_fault("remote")),
                            .noexec = strstr(fields[OPTIONS], "noexec"),
                            .traits = known->traits,
                            .line = line};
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

/* Of two on one point, the later covers the earlier. */
const struct mount *mounts_find(const struct mounts *mounts, const char *path)
{
    const struct mount *found = NULL;
    for (const struct mount *mount = mounts->items; mount && mount < mounts->items + mounts->count; mount++)
        if (path_within(path, mount->point) && (!found || strlen(mount->point) >= strlen(found->point)))
            found = mount;
    return found;
}

bool mounts_any_remote(const struct mounts *mounts, const char *path)
{
    const struct mount *own = mounts_find(mounts, path);
    for (size_t i = 0; mounts->items && i < mounts->count; i++) {
        const struct mount *mount = &mounts->items[i];
        if ((mount->remote || !strcmp(mount->type, "autofs")) && (mount == own || path_within(mount->point, path)))
            return true;
    }
    return false;
}
