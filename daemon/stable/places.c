#include "daemon/stable/places.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "common/mounts.h"
#include "daemon/base/loop.h"

#define LANES 16
#define LANE_THREADS 32

static struct mounts mounts;
static int mountinfo = -1;

/* Lane 0 serves every local filesystem. Remote ones take the others in turn. */
static struct {
    uint64_t device;
    struct lane *lane;
} lanes[LANES];
static uint32_t lanes_taken;

static bool is_among(const struct mount *mount, const struct mounts *others)
{
    for (const struct mount *other = others->items; other && other < others->items + others->count; other++)
        if (other->id == mount->id && other->device == mount->device && !strcmp(other->point, mount->point))
            return true;
    return false;
}

static void forget_those_missing(const struct mounts *these, const struct mounts *from)
{
    for (const struct mount *mount = these->items; mount && mount < these->items + these->count; mount++) {
        uint32_t index = table_find_path(mount->point);
        if (index && !is_among(mount, from))
            table_mark(index, ENTRY_REPLACED);
    }
}

static void read_again(void)
{
    struct mounts now;
    mounts_read(&now);
    forget_those_missing(&mounts, &now);
    forget_those_missing(&now, &mounts);
    mounts_free(&mounts);
    mounts = now;
}

void places_refresh(void)
{
    if (poll(&(struct pollfd){.fd = mountinfo, .events = POLLPRI}, 1, 0) > 0 || !mounts.count)
        read_again();
}

static void changed(struct reaction *self)
{
    (void)self;
    read_again();
}

/* Polling the file takes the news away, so the event loop and places_refresh each have a description of their own. */
bool places_start(void)
{
    static struct reaction on_change = {changed};
    if (mountinfo >= 0)
        return true;
    int watched = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    if (watched >= 0 && loop_watch_for(watched, EPOLLPRI, &on_change))
        mountinfo = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    read_again();
    return mountinfo >= 0;
}

static struct lane *lane_for(const struct mount *mount)
{
    uint32_t i = mount->remote;
    while (i && i < LANES && lanes[i].device != mount->device)
        i++;
    if (i == LANES) {
        i = 1 + lanes_taken++ % (LANES - 1);
        lanes[i].device = mount->device;
    }
    if (!lanes[i].lane)
        lanes[i].lane = lane_new(LANE_THREADS);
    return lanes[i].lane;
}

/* FUSE servers keep listings for longer than missing names, and SMB ignores letter case. */
static bool lists_exhaustively(const char *type)
{
    return strncmp(type, "fuse", 4) != 0 && strcmp(type, "cifs") != 0 && strcmp(type, "smb3") != 0 &&
           strcmp(type, "9p") != 0 && strcmp(type, "virtiofs") != 0;
}

bool places_locate(uint32_t index, struct place *place)
{
    const struct mount *mount = iol_name_path(names, index, place->path) ? mounts_find(&mounts, place->path) : NULL;
    if (!mount)
        return false;
    place->lane = lane_for(mount);
    place->remote = mount->remote;
    place->executable = !mount->noexec;
    place->exhaustive = lists_exhaustively(mount->type);
    return place->lane;
}

char *places_origin(const char *path)
{
    const struct mount *mount = mounts_find(&mounts, path);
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

static char *path_on(const struct mount *mount, const char *origin)
{
    char *top = places_origin(mount->point), *path = NULL;
    bool is_root = !strcmp(mount->point, "/");
    size_t length = top ? strlen(top) - is_root : 0;
    if (top && !strncmp(origin, top, length) && (origin[length] == '/' || !origin[length]) &&
        asprintf(&path, "%s%s", is_root ? "" : mount->point, origin + length) < 0)
        path = NULL;
    free(top);
    if (path && *path == '/' && is_plain(path) && !strchr(path, ':') && mounts_find(&mounts, path) == mount)
        return path;
    free(path);
    return NULL;
}

char *places_path_of(const char *origin, const char *preferred)
{
    char *chosen = NULL;
    for (uint32_t i = 0; i < mounts.count; i++) {
        char *path = mounts.items[i].remote ? path_on(&mounts.items[i], origin) : NULL;
        bool better = path && (!chosen || !strcmp(path, preferred));
        free(better ? chosen : path);
        chosen = better ? path : chosen;
    }
    return chosen;
}

bool places_is_mount_point(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    const struct mount *mount = iol_name_path(names, index, path) ? mounts_find(&mounts, path) : NULL;
    return !mount || !strcmp(mount->point, path);
}
