#include "cli/report/paths.h"

#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/format.h"
#include "common/fail.h"

#define MOST_LINKS 40

struct spelling {
    char *typed, *resolved;
};

struct paths paths_new(void)
{
    struct paths paths = {0};
    mounts_read(&paths.mounts);
    return paths;
}

static void free_spelling(void *spelling)
{
    free(((struct spelling *)spelling)->typed);
    free(((struct spelling *)spelling)->resolved);
    free(spelling);
}

void paths_free(struct paths *paths)
{
    tdestroy(paths->directories, free_spelling);
    mounts_free(&paths->mounts);
}

char *path_parent(const char *path)
{
    const char *slash = strrchr(path, '/');
    return or_fail(slash && slash > path ? strndup(path, slash - path) : strdup("/"));
}

bool path_is_virtual(const char *path)
{
    return path_within(path, "/proc") || path_within(path, "/sys");
}

static char *join(const char *directory, const char *rest)
{
    return format_text("%s/%s", strcmp(directory, "/") ? directory : "", rest);
}

static bool is_local(const struct paths *paths, const char *path)
{
    const struct mount *mount = mounts_find(&paths->mounts, path);
    return mount && !mount->remote && strcmp(mount->type, "autofs") != 0 && !path_is_virtual(path);
}

static int by_typed(const void *left, const void *right)
{
    return strcmp(((const struct spelling *)left)->typed, ((const struct spelling *)right)->typed);
}

static char *resolve(struct paths *paths, const char *path, int *links_left);

/* Takes `path`. */
static char *follow(struct paths *paths, char *path, int *links_left)
{
    char *target = or_fail(calloc(PATH_MAX, 1));
    while (is_local(paths, path) && --*links_left >= 0) {
        ssize_t length = readlink(path, target, PATH_MAX - 1);
        if (length <= 0) {
            ++*links_left;
            break;
        }
        target[length] = '\0';
        char *parent = path_parent(path), *whole = *target == '/' ? or_fail(strdup(target)) : join(parent, target);
        free(path);
        path = resolve(paths, whole, links_left);
        free(whole);
        free(parent);
    }
    free(target);
    return path;
}

static const char *resolve_directory(struct paths *paths, char *typed, int *links_left)
{
    struct spelling **known = tfind(&(struct spelling){.typed = typed}, &paths->directories, by_typed);
    if (known)
        return (*known)->resolved;
    char *resolved = follow(paths, resolve(paths, typed, links_left), links_left);
    struct spelling *spelling = or_fail(malloc(sizeof *spelling));
    *spelling = (struct spelling){or_fail(strdup(typed)), resolved};
    /* A loop of links may have added it meanwhile. */
    known = or_fail(tsearch(spelling, &paths->directories, by_typed));
    if (*known != spelling)
        free_spelling(spelling);
    return (*known)->resolved;
}

static char *resolve(struct paths *paths, const char *path, int *links_left)
{
    const char *slash = strrchr(path, '/');
    if (!slash || !path[1] || strlen(path) >= PATH_MAX)
        return or_fail(strdup(path));
    char *typed = path_parent(path);
    const char *parent = resolve_directory(paths, typed, links_left), *last = slash + 1;
    free(typed);
    if (!*last || !strcmp(last, "."))
        return or_fail(strdup(parent));
    return strcmp(last, "..") ? join(parent, last) : path_parent(parent);
}

char *paths_resolve(struct paths *paths, const char *path)
{
    int links_left = MOST_LINKS;
    return resolve(paths, path, &links_left);
}
