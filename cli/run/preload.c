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

/* The name that leads each libc's loader to its own shim; see scripts/link-shims.sh. Failing that, glibc's shim. */
static char *loadable_shim(const char *directory)
{
    char *shim = command_sibling("lib/" SHIM_NAME), *links = command_sibling("lib/iol/preload");
    if (access(shim, R_OK))
        fail("cannot read '%s': %s", shim, strerror(errno));
    if (access(links, X_OK)) {
        free(links);
        return quotable(shim, directory);
    }
    free(shim);
    links = quotable(links, directory);
    shim = joined(links, '/', "${PLATFORM}/" SHIM_NAME);
    free(links);
    return shim;
}

void preload_arrange(void)
{
    char directory[IOL_MAX_DIRECTORY];
    runtime_dir_find(directory, true);
    setenv("IOL_DIR", directory, true);

    /* Last, because sanitizers insist on being first, and other interposers should see the program's own calls. */
    const char *others = getenv("LD_PRELOAD");
    char *shim = loadable_shim(directory);
    char *list = others && *others ? joined(others, ':', shim) : or_fail(strdup(shim));
    if (!others || !strstr(others, SHIM_NAME))
        setenv("LD_PRELOAD", list, true);
    free(list);
    free(shim);
}
