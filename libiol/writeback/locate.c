#include "libiol/writeback/locate.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "libiol/fd/table.h"
#include "libiol/path/path.h"
#include "protocol/attributes.h"
#include "protocol/sys.h"
#include "protocol/trees.h"

#define MOST_LINKS 40

static bool is_within(const char *path, const char *directory, size_t length)
{
    return !strncmp(path, directory, length) && (!path[length] || path[length] == '/');
}

/* Of a canonical path, in which the root is "". */
static enum iol_whereabouts whereabouts_of(const char *path)
{
    enum iol_whereabouts found = IOL_OUTSIDE;
    size_t own = strlen(path);
    for (const char *tree = iol_writeback_trees(); *tree; tree += *tree == ':') {
        size_t length = strcspn(tree, ":");
        if (is_within(path, tree, length))
            return IOL_INSIDE;
        if (own < length && is_within(tree, path, own))
            found = IOL_ABOVE;
        tree += length;
    }
    return found;
}

uint64_t iol_staged_number(const char *path)
{
    const char *area = iol_writeback_area(), files[] = "/" IOL_WRITEBACK_FILES "/";
    size_t length = strlen(area);
    uint64_t number = 0;
    if (strncmp(path, area, length) != 0 || strncmp(path + length, files, strlen(files)) != 0)
        return 0;
    for (path += length + strlen(files); *path >= '0' && *path <= '9'; path++)
        number = 10 * number + (*path - '0');
    return number;
}

/* The pusher cannot be asked about this one, so it must have nothing that the server lacks. */
static enum iol_whereabouts too_long(void)
{
    iol_writeback_give_up();
    return IOL_NOWHERE;
}

static long path_of(int fd, char path[IOL_WRITEBACK_PATH])
{
    long length =
        fd == AT_FDCWD ? IOL_SYS(getcwd, path, IOL_WRITEBACK_PATH) : iol_path_of(fd, path, IOL_WRITEBACK_PATH);
    if (length == -ERANGE || length == -ENAMETOOLONG || length >= IOL_WRITEBACK_PATH)
        return -ENAMETOOLONG;
    if (length <= 0 || *path != '/')
        return -ENOENT;
    path[length] = '\0';
    if (!path[1])
        *path = '\0';
    return 0;
}

enum iol_whereabouts iol_locate_descriptor(struct iol_wb_place *place, int fd)
{
    *place->path = '\0';
    long error = path_of(fd, place->path);
    if (error)
        return error == -ENAMETOOLONG ? too_long() : IOL_NOWHERE;
    place->by_descriptor = true;
    place->file = iol_staged_number(place->path);
    return place->file || whereabouts_of(place->path) == IOL_INSIDE ? IOL_INSIDE : IOL_NOWHERE;
}

/* In another stable tree, the table spares the mount. */
static long read_link(const char *path, char *target, size_t size)
{
    bool is_stable = iol_stable_on && iol_table_usable() && iol_stable_match(iol_job.trees, path);
    long length = is_stable ? iol_path_readlink(AT_FDCWD, path, target, size) : IOL_PASS;
    return length == IOL_PASS ? IOL_SYS(readlinkat, AT_FDCWD, path, target, size) : length;
}

struct trail {
    char *done;       /* canonical */
    const char *rest; /* what is still to be walked; it may lie in `room` */
    char room[IOL_WRITEBACK_PATH];
    int links;
};

static void go_up(char *path)
{
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
}

/* If `done` ends in a link, puts its target before the rest. A negative errno value if the walk cannot go on. */
static long follow(struct trail *trail)
{
    char target[IOL_WRITEBACK_PATH];
    *target = '\0';
    long length = read_link(trail->done, target, sizeof target);
    if (length < 0)
        return length == -EINVAL || (length == -ENOENT && !*trail->rest) ? 0 : length;
    size_t rest = strlen(trail->rest) + 1;
    if (length + rest > sizeof trail->room)
        return -ENAMETOOLONG;
    memmove(trail->room + length, trail->rest, rest);
    trail->rest = memcpy(trail->room, target, length);
    go_up(trail->done);
    if (*target == '/')
        *trail->done = '\0';
    return ++trail->links > MOST_LINKS ? -ELOOP : 0;
}

/* Takes one component. */
static long step(struct trail *trail, bool follows_last)
{
    const char *name = trail->rest + strspn(trail->rest, "/");
    size_t length = strcspn(name, "/"), used = strlen(trail->done);
    trail->rest = name + length;
    if (length <= 2 && strspn(name, ".") >= length) {
        if (length == 2)
            go_up(trail->done);
        return 0;
    }
    if (used + 1 + length >= IOL_WRITEBACK_PATH)
        return -ENAMETOOLONG;
    trail->done[used] = '/';
    *(char *)mempcpy(trail->done + used + 1, name, length) = '\0';
    /* The way to a tree is canonical. */
    bool may_be_link = whereabouts_of(trail->done) == IOL_OUTSIDE && (*trail->rest || follows_last);
    return may_be_link ? follow(trail) : 0;
}

enum iol_whereabouts iol_locate(struct iol_wb_place *place, int dirfd, const char *path)
{
    struct trail trail;
    trail.done = place->path;
    trail.rest = path;
    trail.links = 0;
    *place->path = '\0';
    long error = *path == '/' ? 0 : path_of(dirfd, place->path);
    bool is_inside = !error && whereabouts_of(trail.done) == IOL_INSIDE;
    for (bool is_relative = *path != '/'; !error; is_relative = false) {
        size_t used = strlen(trail.done);
        if (is_inside && used + 1 + strlen(trail.rest) >= IOL_WRITEBACK_PATH)
            return too_long();
        if (is_inside)
            stpcpy(stpcpy(trail.done + used, is_relative ? "/" : ""), trail.rest);
        if (is_inside || !*trail.rest)
            break;
        error = step(&trail, place->follow);
        is_inside = whereabouts_of(trail.done) == IOL_INSIDE;
    }
    if (error)
        return error == -ENAMETOOLONG ? too_long() : IOL_NOWHERE;
    place->file = iol_staged_number(place->path);
    place->by_descriptor = false;
    place->outside = !is_inside && !place->file;
    return place->outside ? whereabouts_of(place->path) : IOL_INSIDE;
}
