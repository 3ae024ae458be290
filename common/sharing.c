#include "common/sharing.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/size.h"

#define DEFAULT_LIMIT ((uint64_t)10 << 30)
#define SMALLEST_LIMIT (1 << 20)
#define PROFILES_LIMIT (4 << 20)

/* "" if it is not set. */
static const char *variable(char *const *environment, const char *name)
{
    size_t length = strlen(name);
    for (; *environment; environment++)
        if (!strncmp(*environment, name, length) && (*environment)[length] == '=')
            return *environment + length + 1;
    return "";
}

static bool set_directory(struct sharing *sharing, const char *base, const char *rest)
{
    int length = snprintf(sharing->directory, sizeof sharing->directory, "%s%s%s", base, *base ? "/" : "", rest);
    if (length >= (int)sizeof sharing->directory || *sharing->directory != '/')
        *sharing->directory = '\0';
    return *sharing->directory;
}

static const char *read_invitation(struct sharing *sharing, char *const *environment, const char *cwd)
{
    const char *typed = variable(environment, SHARING_VARIABLE), *size = variable(environment, SHARING_SIZE_VARIABLE);
    *sharing = (struct sharing){.limit = DEFAULT_LIMIT, .is_invited = true};
    if (*size && (strchr(size, '%') || !size_parse(size, 0, &sharing->limit) || sharing->limit < SMALLEST_LIMIT))
        return SHARING_SIZE_VARIABLE " is not a size of at least 1M, such as 20G";
    bool fits = strncmp(typed, "~/", 2) ? set_directory(sharing, *typed == '/' ? "" : cwd, typed)
                                        : set_directory(sharing, variable(environment, "HOME"), typed + 2);
    return fits ? NULL : SHARING_VARIABLE " is too long, or cannot be made an absolute path";
}

const char *sharing_read(struct sharing *sharing, char *const *environment, const char *cwd)
{
    const char *cache = variable(environment, "XDG_CACHE_HOME");
    if (*variable(environment, SHARING_VARIABLE))
        return read_invitation(sharing, environment, cwd);
    *sharing = (struct sharing){.limit = PROFILES_LIMIT};
    if (*cache == '/')
        set_directory(sharing, cache, "iol/profiles");
    else
        set_directory(sharing, variable(environment, "HOME"), ".cache/iol/profiles");
    return NULL;
}

bool sharing_is_private(const struct stat *status, unsigned permissions)
{
    return S_ISREG(status->st_mode) && status->st_uid == geteuid() &&
           !(status->st_mode & (permissions << 3 | permissions));
}

void sharing_format(const struct sharing *sharing, char text[SHARING_TEXT])
{
    snprintf(text, SHARING_TEXT, "%c%" PRIu64 "%s", sharing->is_invited ? 'i' : 'c', sharing->limit,
             sharing->directory);
}

void sharing_parse(struct sharing *sharing, const char *text)
{
    char *directory;
    *sharing = (struct sharing){.is_invited = *text == 'i'};
    if (!*text)
        return;
    sharing->limit = strtoull(text + 1, &directory, 10);
    set_directory(sharing, "", directory);
}
