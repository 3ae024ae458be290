#include "cli/run/tree_list.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/format.h"
#include "common/fail.h"
#include "protocol/entrance.h"

/* A mount that is left out of the list is still found, at a few system calls for each path. The rest is the user's. */
#define ROOM_FOR_MOUNTS (IOL_STABLE_TREES / 2)

static const char *const kernel_directories[] = {"/proc", "/sys", "/dev"};

/* These make up their files as they are read. */
static const char *const synthetic_types[] = {"fuse.lxcfs", "fuse.gvfsd-fuse", "fuse.portal",
                                              "fuse.xdg-document-portal"};

static char *find_item(char *trees, const char *item)
{
    size_t length = strlen(item);
    for (char *at = trees; (at = strstr(at, item)); at++)
        if ((at == trees || at[-1] == ':') && (!at[length] || at[length] == ':'))
            return at;
    return NULL;
}

static void remove_item(char *trees, const char *item)
{
    char *start = find_item(trees, item);
    if (!start)
        return;
    const char *end = start + strlen(item);
    if (*end)
        end++;
    else if (start > trees)
        start--;
    memmove(start, end, strlen(end) + 1);
}

static void add_item(char trees[IOL_STABLE_TREES], const char *option, const char *item)
{
    size_t length = strlen(trees);
    if (find_item(trees, item))
        return;
    if (strchr(item, ':'))
        fail_usage("%s: '%s' has a colon in it; name a directory above it", option, item + (*item != '/'));
    if (strlen(item) >= IOL_STABLE_PATH || length + 1 + strlen(item) >= IOL_STABLE_TREES)
        fail_usage("%s: a tree's path may have %d bytes, and all of them %d", option, IOL_STABLE_PATH - 1,
                   IOL_STABLE_TREES - 1);
    stpcpy(stpcpy(trees + length, length ? ":" : ""), item);
}

static void add_exclusion(char trees[IOL_STABLE_TREES], const char *path)
{
    char *item = format_text("%c%s", IOL_TREES_EXCLUDED, path);
    add_item(trees, "--exclude", item);
    free(item);
}

void tree_list_add(char trees[IOL_STABLE_TREES], const char *path)
{
    if (iol_stable_match(trees, path) != path + strlen(path))
        add_item(trees, "--stable", path);
    for (size_t i = 0; !strcmp(path, "/") && i < sizeof kernel_directories / sizeof *kernel_directories; i++)
        add_exclusion(trees, kernel_directories[i]);
}

typedef void adder(char trees[IOL_STABLE_TREES], const char *path);

/* Programs reach a directory as it was typed, by way of $PWD or not, or by its canonical path. */
static void add_spellings(char trees[IOL_STABLE_TREES], adder *add, const char *typed, const char *canonical)
{
    char cwd[IOL_STABLE_PATH], path[IOL_STABLE_PATH];
    const char *bases[] = {getcwd(cwd, sizeof cwd), getenv("PWD")};
    add(trees, canonical);
    if (*typed == '/')
        add(trees, typed);
    for (int i = 0; *typed != '/' && i < 2; i++) {
        char *same =
            bases[i] && *bases[i] == '/' && iol_stable_join(path, bases[i], typed) ? realpath(path, NULL) : NULL;
        if (same && !strcmp(same, canonical) && !strchr(path, ':'))
            add(trees, path);
        free(same);
    }
}

static bool is_in_kernel_directory(const char *path)
{
    return path_within(path, "/proc") || path_within(path, "/sys");
}

static bool is_synthetic(const struct mount *mount)
{
    for (size_t i = 0; i < sizeof synthetic_types / sizeof *synthetic_types; i++)
        if (!strcmp(mount->type, synthetic_types[i]))
            return true;
    return false;
}

static bool may_be_slow(const struct mount *mount)
{
    return mount->remote || !strcmp(mount->type, "autofs");
}

bool tree_list_suits(const struct mounts *mounts, const struct mount *mount)
{
    return may_be_slow(mount) && !is_synthetic(mount) && !is_in_kernel_directory(mount->point) &&
           mounts_find(mounts, mount->point) == mount;
}

static bool can_be_listed(const char *path)
{
    return !strpbrk(path, ":\n") && strlen(path) < IOL_STABLE_PATH;
}

static void add_if_room(char trees[IOL_STABLE_TREES], const char *path, size_t room)
{
    if (can_be_listed(path) && strlen(trees) + 1 + strlen(path) < room && !iol_stable_match(trees, path) &&
        !iol_trees_exclude(trees, path))
        tree_list_add(trees, path);
}

/* Naming the directory itself would have each process that uses its local files attach for nothing. */
static bool add_mounts_below(char trees[IOL_STABLE_TREES], const char *canonical, const struct mounts *mounts)
{
    bool any = false;
    for (uint32_t i = 0; i < mounts->count; i++) {
        const struct mount *mount = &mounts->items[i];
        if (!path_within(mount->point, canonical) || !tree_list_suits(mounts, mount))
            continue;
        add_if_room(trees, mount->point, ROOM_FOR_MOUNTS);
        if (!iol_stable_match(trees, mount->point) && !iol_trees_exclude(trees, mount->point))
            tree_list_add(trees, canonical);
        any = true;
    }
    return any;
}

bool tree_list_add_named(char trees[IOL_STABLE_TREES], const char *typed, const char *canonical,
                         const struct mounts *mounts)
{
    const struct mount *own = mounts_find(mounts, canonical);
    if (!own || !may_be_slow(own))
        return add_mounts_below(trees, canonical, mounts);
    /* An enclosing job may have excluded it. */
    char *exclusion = format_text("%c%s", IOL_TREES_EXCLUDED, canonical);
    remove_item(trees, exclusion);
    free(exclusion);
    add_spellings(trees, tree_list_add, typed, canonical);
    return true;
}

/* Most paths begin with it, and a listed spelling spares them the reading of a link. */
static void add_home(char trees[IOL_STABLE_TREES])
{
    const char *home = getenv("HOME");
    char entered[IOL_STABLE_PATH];
    size_t length = home && *home == '/' ? iol_entrance_look(trees, home, true, entered) : 0;
    if (!length)
        return;
    char *spelling = or_fail(strndup(home, length));
    add_if_room(trees, spelling, ROOM_FOR_MOUNTS);
    free(spelling);
}

void tree_list_add_auto(char trees[IOL_STABLE_TREES], const struct mounts *mounts)
{
    add_item(trees, "--auto", IOL_TREES_AUTO);
    for (uint32_t i = 0; i < mounts->count; i++) {
        const struct mount *mount = &mounts->items[i];
        if (tree_list_suits(mounts, mount))
            add_if_room(trees, mount->point, ROOM_FOR_MOUNTS);
        else if (is_synthetic(mount) && can_be_listed(mount->point))
            add_exclusion(trees, !is_in_kernel_directory(mount->point) ? mount->point
                                 : path_within(mount->point, "/proc")  ? "/proc"
                                                                       : "/sys");
    }
    add_home(trees);
}

/* The canonical path that it will have once it is made. */
static char *future_path(const char *typed)
{
    char *existing = or_fail(strdup(typed)), *canonical;
    size_t length = strlen(typed);
    while (length > 1 && typed[length - 1] == '/')
        length--;
    size_t kept = length;
    for (existing[kept] = '\0'; !(canonical = realpath(kept ? existing : ".", NULL)); existing[kept] = '\0') {
        if (errno != ENOENT || !kept)
            fail_usage("--exclude: '%s': %s", typed, strerror(errno));
        while (kept && existing[kept - 1] == '/')
            kept--;
        while (kept && existing[kept - 1] != '/')
            kept--;
    }
    bool needs_slash = kept < length && strcmp(canonical, "/") != 0;
    char *path = format_text("%s%s%.*s", canonical, needs_slash ? "/" : "", (int)(length - kept), typed + kept);
    free(existing);
    free(canonical);
    return path;
}

void tree_list_exclude(char trees[IOL_STABLE_TREES], const char *typed)
{
    char *canonical = future_path(typed);
    add_spellings(trees, add_exclusion, typed, canonical);
    free(canonical);
}
