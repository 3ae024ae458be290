#include "cli/run/preload.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "common/fail.h"
#include "common/runtime_dir.h"

#define SHIM_NAME "libiol-shim.so"
#define AUDITOR_NAME "libiol-audit.so"

/* LD_PRELOAD has no way to quote these. */
#define UNQUOTABLE " :$"

static char *joined(const char *first, char separator, const char *second)
{
    char *text;
    if (asprintf(&text, "%s%c%s", first, separator, second) < 0)
        fail("out of memory");
    return text;
}

/* A name for `path` that LD_PRELOAD can hold: itself, or a link in the daemon's directory. Takes over `path`. */
static char *quotable(char *path, const char *directory)
{
    if (!strpbrk(path, UNQUOTABLE))
        return path;
    char *link = joined(directory, '/', strrchr(path, '/') + 1), *fresh;
    if (strpbrk(link, UNQUOTABLE) || asprintf(&fresh, "%s.%d", link, getpid()) < 0 || symlink(path, fresh) ||
        rename(fresh, link))
        fail("cannot preload '%s', because its path has a space, a colon or a dollar sign", path);
    free(fresh);
    free(path);
    return link;
}

/* The name that leads each loader to its own build of a library; see scripts/link-shims.sh. Failing that, glibc's. */
static char *loadable(const char *name, const char *directory)
{
    char *lib = command_sibling("lib"), *library = joined(lib, '/', name);
    char *links = joined(lib, '/', "iol/preload"), *link = joined(links, '/', name);
    if (access(library, R_OK))
        fail("cannot read '%s': %s", library, strerror(errno));
    bool has_links = access(link, R_OK) == 0;
    free(link);
    free(lib);
    if (!has_links) {
        free(links);
        return quotable(library, directory);
    }
    free(library);
    links = quotable(links, directory);
    char *platform = joined(links, '/', "${PLATFORM}");
    library = joined(platform, '/', name);
    free(platform);
    free(links);
    return library;
}

/* Last, because sanitizers insist on being first, and other interposers should see the program's own calls. */
static void append_library(const char *variable, const char *name)
{
    char directory[IOL_MAX_DIRECTORY];
    runtime_dir_find(directory, true);
    setenv("IOL_DIR", directory, true);

    const char *others = getenv(variable);
    char *library = loadable(name, directory);
    char *list = others && *others ? joined(others, ':', library) : or_fail(strdup(library));
    if (!others || !strstr(others, name))
        setenv(variable, list, true);
    free(list);
    free(library);
}

void preload_arrange(void)
{
    append_library("LD_PRELOAD", SHIM_NAME);
}

void preload_add_auditor(void)
{
    append_library("LD_AUDIT", AUDITOR_NAME);
}
