#include "shim/local_copy.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libiol/session/session.h"
#include "protocol/sys.h"
#include "shim/objects.h"

#define NAME_BYTES 32
#define ENTRY_BYTES 768

/* Both are empty if there is to be no copy. The name begins with a slash. */
static char installed[IOL_INSTALLED_PATH], name[NAME_BYTES];

/* LD_PRELOAD and LD_AUDIT as the program is shown them, and as libc's shell is. Each is written once. */
static char shown[2][ENTRY_BYTES], for_shell[2][ENTRY_BYTES];

static struct item directory_of(struct item path)
{
    while (path.length && path.start[--path.length] != '/')
        continue;
    return path;
}

/* A script that evaluates the variable leaves nothing of the token. */
static bool is_by_platform(struct item library)
{
    struct item directory = directory_of(library);
    return shim_item_ends_with(directory, "/" IOL_PLATFORM_TOKEN) || shim_item_ends_with(directory, "/");
}

/* What comes before the platform's directory, if any, and the file's name. */
static struct item place_of(struct item library)
{
    return is_by_platform(library) ? directory_of(directory_of(library)) : directory_of(library);
}

bool shim_is_movable(struct item library)
{
    struct item place = place_of(library);
    return *installed && (shim_item_ends_with(place, name) ||
                          (place.length == strlen(installed) && shim_item_ends_with(place, installed)));
}

char *shim_move_library(char *variable, const char *place, char **room)
{
    struct item library = shim_own_library(variable), old = place_of(library);
    if (!shim_is_movable(library))
        return variable;
    char *copy = *room;
    *room = stpcpy(stpcpy(mempcpy(copy, variable, old.start - variable), place), old.start + old.length) + 1;
    return copy;
}

static char *move_into(char entry[ENTRY_BYTES], char *variable, const char *place)
{
    return strlen(variable) + strlen(place) < ENTRY_BYTES ? shim_move_library(variable, place, &entry) : variable;
}

void shim_show_installed_libraries(void)
{
    const char *copy = secure_getenv(IOL_LIBRARIES_VARIABLE);
    const char *prefix = copy && *copy ? secure_getenv(IOL_PREFIX_VARIABLE) : NULL;
    if (!prefix || strlen(copy) + 1 >= sizeof name || strlen(prefix) + sizeof IOL_PRELOAD_LINKS > sizeof installed)
        return;
    stpcpy(stpcpy(name, "/"), copy);
    bool has_links = is_by_platform(shim_find_library(getenv("LD_PRELOAD"), IOL_SHIM_NAME));
    stpcpy(stpcpy(installed, prefix), has_links ? IOL_PRELOAD_LINKS : "/lib");
    for (char **variable = environ; *variable; variable++) {
        if (!shim_after_prefix(*variable, "LD_"))
            continue;
        char *entry = shown[shim_after_prefix(*variable, AUDIT) != NULL];
        if (!*entry)
            *variable = move_into(entry, *variable, installed);
    }
}

bool shim_choose_place(char place[IOL_MAX_DIRECTORY])
{
    const char *runtime_dir = iol_session_runtime_dir();
    if (runtime_dir && iol_local_copy(installed, runtime_dir, name + 1, place) == 0)
        return true;
    stpcpy(stpcpy(place, installed), "/" IOL_SHIM_NAME);
    bool in_reach = IOL_SYS(faccessat, AT_FDCWD, place, R_OK) == 0;
    stpcpy(place, installed);
    return in_reach;
}

static void replace_entry(const char *old, char *new)
{
    for (char **variable = environ; variable && *variable; variable++)
        if (*variable == old)
            *variable = new;
}

void shim_show_place(const char *place)
{
    static atomic_bool is_claimed, is_written;
    if (!strcmp(place, installed))
        return;
    if (!atomic_exchange(&is_claimed, true)) {
        for (int i = 0; i < 2; i++)
            move_into(for_shell[i], shown[i], place);
        is_written = true;
    }
    for (int i = 0; is_written && i < 2; i++)
        if (*for_shell[i])
            replace_entry(shown[i], for_shell[i]);
}

void shim_show_installed_again(void)
{
    for (int i = 0; *installed && i < 2; i++)
        replace_entry(for_shell[i], shown[i]);
}
