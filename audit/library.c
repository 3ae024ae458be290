#include "audit/library.h"

#include <string.h>

#include "audit/copy.h"
#include "audit/loaded.h"
#include "audit/originals.h"
#include "audit/overlay.h"
#include "audit/search.h"

/* Opening it fails with ENOENT. NULL would leave an older errno, on which the loader may give up its search. */
#define NO_FILE ""

/* A library that is stored in part must be opened on the mount each time, which a smaller one's bytes do not repay. */
#define LARGEST_WHOLE (8 << 20)

/* The name last chosen for. The loader's lock guards it, and a thread's stack may be small. */
static struct {
    char absolute[IOL_STABLE_PATH];
    char name[IOL_STABLE_PATH], padded[IOL_STABLE_PATH];
    struct answer answer;
    struct file_id copy;
} chosen;

/* Of that name too. They are set for every library, and apart they cost no page of their own. */
static bool is_copy, gets_overlay;

/* Only the first namespace is searched for what is loaded, so originals alone are safe once there is another. */
static bool has_namespaces;

/*
 * The loader makes an object's name and origin from the path that we return, if it was asked for by a path. Leading
 * slashes make both long enough to be overwritten.
 */
static const char *padded_copy(const char *name)
{
    size_t needed = strlen(chosen.absolute), length = strlen(chosen.answer.paths.copy);
    size_t padding = needed > length ? needed - length : 0;
    memset(chosen.padded, '/', padding);
    stpcpy(chosen.padded + padding, chosen.answer.paths.copy);
    stpcpy(chosen.name, name);
    return chosen.padded;
}

/*
 * py-spy, rbspy, jattach and their like look for these by name in /proc/PID/maps, from outside, where a copy's name
 * would show. Every other library is spared the round trips of opening its original.
 */
static bool is_runtime(const char *path)
{
    static const char prefixes[][12] = {"libpython", "libpypy", "libruby", "libjvm", "libphp", "libnode", "libjulia"};
    const char *name = strrchr(path, '/') + 1;
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (!strncmp(name, prefixes[i], strlen(prefixes[i])))
            return true;
    return false;
}

static const char *choose_found(const char *name, bool is_path)
{
    const struct answer *answer = &chosen.answer;
    bool usable = !strchr(answer->paths.copy, '$') && copy_is_library(answer, &chosen.copy);
    struct link_map *twin = loaded_find(answer, usable ? &chosen.copy : NULL);
    gets_overlay = !twin && (is_runtime(chosen.absolute) || (!*answer->paths.copy && answer->size > LARGEST_WHOLE));
    if (!twin && usable)
        usable = !gets_overlay && originals_add(answer->paths.copy, answer->paths.original, answer->id);
    /* A path becomes one more name of a library that is already loaded, and there is then no hook to correct it. */
    if (!usable || (twin && is_path)) {
        loaded_expect(name, twin);
        return name;
    }
    if (twin)
        loaded_pose(twin, chosen.copy);
    is_copy = !twin;
    return is_path ? padded_copy(name) : answer->paths.copy;
}

/* One that has no copy is fetched behind the loader's back, for the next time, unless it is to be stored in part. */
static enum iol_outcome ask_about_chosen(void)
{
    struct answer *answer = &chosen.answer;
    enum iol_outcome outcome = trees_ask(chosen.absolute, IOL_WANT_COPY | IOL_WANT_CODE, answer);
    if (outcome != IOL_PATH_FOUND || *answer->paths.copy || is_runtime(chosen.absolute))
        return outcome;
    if (answer->size <= IOL_SMALL_COPY || answer->size > LARGEST_WHOLE)
        return outcome;
    return trees_ask(chosen.absolute, IOL_WANT_COPY | IOL_WANT_CODE | IOL_WANT_WHOLE, answer);
}

static bool is_in_tree(const char *name)
{
    if (has_namespaces || !loaded_has_room())
        return false;
    bool is_held = *name == '/' ? trees_hold(name) && trees_absolute(chosen.absolute, name)
                                : trees_absolute(chosen.absolute, name) && trees_hold(chosen.absolute);
    return is_held && link_map_understood();
}

const char *library_choose(char *name, unsigned stage)
{
    bool is_path = stage == LA_SER_ORIG;
    search_mend(name, !is_path);
    loaded_settle();
    is_copy = gets_overlay = false;
    if (is_path)
        trees_forget_view();
    /* The loader has yet to search for the one, and to expand the other. */
    if (is_path && (!strchr(name, '/') || strchr(name, '$')))
        return name;

    if (is_in_tree(name)) {
        bool is_searched = !is_path && stage != LA_SER_CONFIG && *name == '/';
        if (is_searched && search_skips_directory(name))
            return NO_FILE;
        enum iol_outcome outcome = ask_about_chosen();
        if (outcome == IOL_PATH_FOUND)
            return choose_found(name, is_path);
        if (outcome == IOL_PATH_MISSING && is_searched)
            search_skip_file(name);
        /* A missing path is left to fail by itself, since the loader's message holds the name that it opened. */
        if (outcome == IOL_PATH_MISSING && !is_path)
            return NO_FILE;
    }
    loaded_expect(name, NULL);
    return name;
}

static void restore_names(struct link_map *map)
{
    char *origin = link_map_origin(map), *slash = strrchr(chosen.absolute, '/');
    stpcpy(map->l_name, chosen.name);
    slash[slash == chosen.absolute] = '\0';
    if (origin != (char *)-1)
        stpcpy(origin, chosen.absolute);
}

static void lay_pages_over(const struct link_map *map)
{
    gets_overlay = false;
    overlay_stored_pages(&(struct object){chosen.absolute, map->l_addr, link_map_segments(map), link_map_file_id(map),
                                          is_runtime(chosen.absolute)});
}

void library_mapped(struct link_map *map, Lmid_t namespace)
{
    has_namespaces |= namespace != LM_ID_BASE;
    if (gets_overlay)
        lay_pages_over(map);
    if (!is_copy)
        return;
    is_copy = false;
    if (!strcmp(map->l_name, chosen.padded))
        restore_names(map);
    if (!memcmp(link_map_file_id(map), &chosen.copy, sizeof chosen.copy))
        loaded_add_copy(map, &chosen.answer);
}
