#include "cli/run/preload.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/format.h"
#include "cli/host/probe.h"
#include "cli/run/libraries.h"
#include "common/fail.h"
#include "common/runtime_dir.h"
#include "protocol/stable.h"

/* LD_PRELOAD cannot hold every path, but can hold a link to it. Takes over `path`. NULL if there is no way. */
static char *quotable(char *path, const char *directory)
{
    if (!strpbrk(path, IOL_UNQUOTABLE))
        return path;
    char *link = format_text("%s%s", directory, strrchr(path, '/')), *fresh = format_text("%s.%d", link, getpid());
    if (strpbrk(link, IOL_UNQUOTABLE) || symlink(path, fresh) || rename(fresh, link)) {
        free(link);
        link = NULL;
    }
    free(fresh);
    free(path);
    return link;
}

/* The name that leads each loader to its own build of a library. Failing that, glibc's. NULL as above. */
static char *loadable(const struct libraries *libraries, const char *name, const char *directory)
{
    if (!libraries->has_links && *libraries->copy)
        return format_text("%s/%s", libraries->copy, name);
    if (!libraries->has_links)
        return quotable(format_text("%s/lib/%s", libraries->prefix, name), directory);
    char *links = *libraries->copy ? format_text("%s", libraries->copy)
                                   : quotable(format_text("%s" IOL_PRELOAD_LINKS, libraries->prefix), directory);
    char *library = links ? format_text("%s/" IOL_PLATFORM_TOKEN "/%s", links, name) : NULL;
    free(links);
    return library;
}

static bool has_library(const char *variable, const char *name)
{
    return strstr(getenv(variable) ?: "", name);
}

/* Last, because sanitizers insist on being first, and other interposers should see the program's own calls. */
static void append_library(const char *variable, const char *library)
{
    const char *others = getenv(variable) ?: "";
    char *list = format_text("%s%s%s", others, *others ? ":" : "", library);
    setenv(variable, list, true);
    free(list);
}

static char *add_libraries(const struct libraries *libraries, const char *directory, bool shim, bool auditor)
{
    char *shim_path = shim ? loadable(libraries, IOL_SHIM_NAME, directory) : NULL;
    char *auditor_path = auditor ? loadable(libraries, IOL_AUDITOR_NAME, directory) : NULL;
    bool can = shim == (shim_path != NULL) && auditor == (auditor_path != NULL);
    if (can && shim)
        append_library("LD_PRELOAD", shim_path);
    if (can && auditor)
        append_library("LD_AUDIT", auditor_path);
    free(shim_path);
    free(auditor_path);
    return can ? NULL
               : format_text("cannot preload from '%s', because its path has a space, a colon or a dollar sign",
                             libraries->prefix);
}

/* A shim that an enclosing job has put there keeps its own. */
static void export_place(const struct libraries *libraries, bool adds_shim)
{
    setenv(IOL_PREFIX_VARIABLE, libraries->prefix, adds_shim);
    if (adds_shim && *libraries->copy_name)
        setenv(IOL_LIBRARIES_VARIABLE, libraries->copy_name, true);
    else if (adds_shim)
        unsetenv(IOL_LIBRARIES_VARIABLE);
}

char *preload_arrange(void)
{
    char directory[IOL_MAX_DIRECTORY], *trouble = runtime_dir_trouble(directory, true);
    if (trouble)
        return trouble;
    setenv("IOL_DIR", directory, true);
    bool wants_auditor = *(getenv(IOL_STABLE_VARIABLE) ?: "");
    bool adds_shim = !has_library("LD_PRELOAD", IOL_SHIM_NAME);
    struct libraries libraries;
    trouble = libraries_find(&libraries, directory, wants_auditor);
    if (!trouble)
        trouble = add_libraries(&libraries, directory, adds_shim,
                                wants_auditor && !has_library("LD_AUDIT", IOL_AUDITOR_NAME));
    if (!trouble)
        export_place(&libraries, adds_shim);
    libraries_free(&libraries);
    return trouble;
}

/* The items of a list that are the library, or those that are not. */
static char *select_items(const char *list, const char *name, bool wanted)
{
    char *kept = or_fail(calloc(strlen(list) + 1, 1)), *end = kept;
    for (const char *item = list; *item;) {
        size_t length = strcspn(item, ": ");
        if ((memmem(item, length, name, strlen(name)) != NULL) == wanted) {
            bool has_separator = end > kept;
            end = mempcpy(end, item - has_separator, length + has_separator);
        }
        item += length + (item[length] != '\0');
    }
    return kept;
}

char *preload_without(const char *list, const char *name)
{
    return select_items(list ?: "", name, false);
}

static char *entry_with_only(const char *variable, const char *name)
{
    char *item = select_items(getenv(variable) ?: "", name, true), *entry = format_text("%s=%s", variable, item);
    free(item);
    return entry;
}

char *preload_try(void)
{
    char *entries[] = {entry_with_only("LD_PRELOAD", IOL_SHIM_NAME), entry_with_only("LD_AUDIT", IOL_AUDITOR_NAME),
                       NULL};
    char *trouble = probe_environment(entries);
    free(entries[0]);
    free(entries[1]);
    return trouble;
}
