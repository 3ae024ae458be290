#include "libiol/path/lookup.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "libiol/fd/sentinels.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/pointer.h"
#include "protocol/entrance.h"
#include "protocol/sys.h"

bool iol_path_usable(const char *path)
{
    return iol_table_usable() && iol_string_readable_lately(path) && *path;
}

void iol_lookup_expose(const char *path)
{
    if ((!strncmp(path, "/proc/", 6) || !strncmp(path, "/dev/", 5)) && (strstr(path, "/fd") || strstr(path, "/std")))
        iol_stand_in_swap_all();
}

/* The kernel is asked each time: libc changes directory unseen, and so does a rename above. */
static bool working_directory(char path[IOL_STABLE_PATH])
{
    *path = '\0';
    return IOL_SYS(getcwd, path, IOL_STABLE_PATH) > 0 && *path == '/';
}

static bool directory_of(struct iol_attachment *attachment, int dirfd, char path[IOL_STABLE_PATH])
{
    const struct iol_original *directory;
    enum iol_role role = iol_stand_in_role(dirfd, &directory);
    return (role == IOL_ROLE_PATH || role == IOL_ROLE_DIRECTORY) && iol_names_current(attachment) &&
           iol_name_fate(attachment->names, &directory->ref, path) <= IOL_FATE_CHANGED;
}

/* Inside a tree, leading dots are left to the walk, which knows whether the directory may be searched. */
static bool append(char directory[IOL_STABLE_PATH], const char *path)
{
    size_t length = strlen(directory);
    if (strncmp(path, "..", 2) != 0 || !iol_stable_match(iol_job.trees, directory))
        return iol_stable_join(directory, directory, path);
    if (length + 1 + strlen(path) >= IOL_STABLE_PATH)
        return false;
    stpcpy(stpcpy(directory + length, "/"), path);
    return true;
}

const char *iol_lookup_text(struct iol_attachment *attachment, int dirfd, const char *path, bool follows,
                            char room[IOL_STABLE_PATH])
{
    bool attached = *path != '/' && dirfd != AT_FDCWD;
    if (*path != '/') {
        if (!(attached ? directory_of(attachment, dirfd, room) : working_directory(room)) || !append(room, path))
            return NULL;
        path = room;
    }
    if (!iol_stable_match(iol_job.trees, path)) {
        iol_lookup_expose(path);
        if (!iol_entrance_find(iol_job.trees, path, follows, room))
            return NULL;
        path = room;
    }
    /* Write-behind has no bearing here: only local files have journals, and the table answers for none. */
    if (attached || iol_names_current(attachment))
        return path;
    iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    return NULL;
}

enum iol_outcome iol_lookup(struct iol_resolution *resolution, int dirfd, const char *path, unsigned wants,
                            enum iol_detail detail)
{
    char room[IOL_STABLE_PATH];
    const char *absolute = iol_lookup_text(&resolution->attachment, dirfd, path, !(wants & IOL_WANT_NOFOLLOW), room);
    enum iol_outcome outcome = absolute ? iol_resolve_path(resolution, absolute, wants, detail) : IOL_PATH_OUTSIDE;
    if (outcome == IOL_PATH_MOUNT)
        iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    return outcome;
}

long iol_lookup_result(enum iol_outcome outcome, long found)
{
    if (outcome != IOL_PATH_FOUND && outcome != IOL_PATH_MISSING)
        return IOL_PASS;
    iol_count(IOL_COUNT_STABLE_HITS, 1);
    return outcome == IOL_PATH_FOUND ? found : -ENOENT;
}
