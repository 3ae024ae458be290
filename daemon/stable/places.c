#include "daemon/stable/places.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void forget_names_at(const char *point)
{
    uint32_t index = table_find_path(point);
    if (index)
        table_mark(index, ENTRY_REPLACED);
}

bool places_start(void)
{
    mount_table_listen(forget_names_at);
    return mount_table_start();
}

bool places_locate(uint32_t index, struct place *place)
{
    const struct mount *mount = iol_name_path(names, index, place->path) ? mounts_find(mount_table, place->path) : NULL;
    if (!mount)
        return false;
    place->lane = mount_table_lane(mount);
    place->remote = mount->remote;
    place->executable = !mount->noexec;
    place->traits = mount->traits;
    return place->lane;
}

char *places_origin(const char *path)
{
    const struct mount *mount = mounts_find(mount_table, path);
    if (!mount)
        return NULL;
    /* Many FUSE servers give only their own name, or /dev/fuse, and then the mount point has to tell them apart. */
    bool named = strchr(mount->source, ':') || (*mount->source == '/' && strcmp(mount->source, "/dev/fuse") != 0);
    const char *within = path + (strcmp(mount->point, "/") ? strlen(mount->point) : 0);
    char *origin;
    int length = asprintf(&origin, "%s %s%s%s %s%s", mount->type, mount->source, named ? "" : "@",
                          named ? "" : mount->point, strcmp(mount->root, "/") ? mount->root : "", within);
    return length < 0 ? NULL : origin;
}

/* Whether no component of an absolute path is empty, "." or "..". */
static bool is_plain(const char *path)
{
    for (size_t length; *path++ == '/'; path += length) {
        length = strcspn(path, "/");
        if (strspn(path, ".") >= length && length <= 2)
            return false;
    }
    return true;
}

/* What follows the server's address in an origin. An address may have colons of its own, as in IPv6 and Lustre. */
static const char *export_in(const char *origin)
{
    const char *slash = strchr(origin, '/'),
               *colon = memrchr(origin, ':', slash ? (size_t)(slash - origin) : strlen(origin));
    return colon ? colon : origin;
}

/* With `any_address`, only the filesystem's type and the export's path are compared. */
static char *path_on(const struct mount *mount, const char *origin, bool any_address)
{
    char *whole_top = places_origin(mount->point), *path = NULL;
    const char *top = whole_top;
    if (top && any_address && !strncmp(origin, top, strcspn(top, " ") + 1)) {
        top = export_in(top);
        origin = export_in(origin);
    }
    bool is_root = !strcmp(mount->point, "/");
    size_t length = top ? strlen(top) - is_root : 0;
    if (top && !strncmp(origin, top, length) && (origin[length] == '/' || !origin[length]) &&
        asprintf(&path, "%s%s", is_root ? "" : mount->point, origin + length) < 0)
        path = NULL;
    free(whole_top);
    if (path && *path == '/' && is_plain(path) && !strchr(path, ':') && mounts_find(mount_table, path) == mount)
        return path;
    free(path);
    return NULL;
}

static char *path_at(const char *origin, const char *preferred, bool any_address)
{
    char *chosen = NULL;
    for (const struct mount *mount = mount_table->items; mount && mount < mount_table->items + mount_table->count;
         mount++) {
        char *path = mount->remote ? path_on(mount, origin, any_address) : NULL;
        /* Without a true ctime, another server's files might pass for these, so the place has to agree too. */
        bool may_move = !any_address || mount->traits & IOL_TRUE_CTIME;
        bool better = path && ((may_move && !chosen) || !strcmp(path, preferred));
        free(better ? chosen : path);
        chosen = better ? path : chosen;
    }
    return chosen;
}

char *places_path_of(const char *origin, const char *preferred)
{
    char *path = path_at(origin, preferred, false);
    return path ? path : path_at(origin, preferred, true);
}

bool places_is_mount_point(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    const struct mount *mount = iol_name_path(names, index, path) ? mounts_find(mount_table, path) : NULL;
    return !mount || !strcmp(mount->point, path);
}
