#include "cli/report/paths.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"

#define MOST_LINKS 40

struct spelling {
    char *typed, *resolved;
};

struct paths paths_new(struct job_report *job)
{
    struct paths paths = {.job = job};
    mounts_read(&paths.mounts);
    return paths;
}

void paths_free(struct paths *paths)
{
    for (uint32_t i = 0; i < paths->index.map.count; i++) {
        free(paths->spellings[i].typed);
        free(paths->spellings[i].resolved);
    }
    free(paths->spellings);
    text_index_clear(&paths->index);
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
    char *whole = or_fail(malloc(strlen(directory) + strlen(rest) + 2));
    stpcpy(stpcpy(stpcpy(whole, strcmp(directory, "/") ? directory : ""), "/"), rest);
    return whole;
}

static bool is_local(const struct paths *paths, const char *path)
{
    const struct mount *mount = mounts_find(&paths->mounts, path);
    return mount && !mount->remote && strcmp(mount->type, "autofs") != 0 && !path_is_virtual(path);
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

static bool has_dot_component(const char *path)
{
    return strstr(path, "/./") || strstr(path, "/../");
}

static const char *resolve_directory(struct paths *paths, const char *typed, int *links_left)
{
    uint32_t known = text_index_find(&paths->index, typed);
    if (known != MAP_ABSENT)
        return paths->spellings[known].resolved;
    char *own_name = resolve(paths, typed, links_left);
    char *resolved = follow(paths, or_fail(strdup(own_name)), links_left);
    if (strcmp(own_name, resolved) != 0)
        job_add_link(paths->job, has_dot_component(typed) ? own_name : typed, resolved);
    free(own_name);
    /* A loop of links may have added it meanwhile. */
    if ((known = text_index_find(&paths->index, typed)) != MAP_ABSENT) {
        free(resolved);
        return paths->spellings[known].resolved;
    }
    uint32_t count = paths->index.map.count;
    paths->spellings = array_grown(paths->spellings, count, sizeof *paths->spellings);
    paths->spellings[count] = (struct spelling){or_fail(strdup(typed)), resolved};
    text_index_add(&paths->index, paths->spellings[count].typed);
    return resolved;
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

void paths_follow(struct paths *paths, const char *path)
{
    int links_left = MOST_LINKS;
    resolve_directory(paths, path, &links_left);
}
