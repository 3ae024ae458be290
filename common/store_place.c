#include "common/store_place.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "protocol/fault.h"
#include "protocol/filesystem.h"

/* Left in a path for the names inside the store. */
#define ROOM_INSIDE 64

/* It passes for remote, being FUSE, but is a rootless container's own root. */
static bool is_local_fuse(const struct mount *mount)
{
    return !strcmp(mount->type, "fuse.fuse-overlayfs");
}

/* That fault is for the files that are read, not for their copies. */
static bool is_shared(const struct mount *mount)
{
    return mount && mount_may_block(mount) && !is_local_fuse(mount) && !(iol_fault("remote") && *mount->source == '/');
}

/*
 * The upper layer may have been mounted before the root was changed, so its path says nothing. But an overlay passes
 * FIEMAP down, which tmpfs lacks and every disk filesystem with pages for blocks has.
 */
static bool overlay_is_in_memory(const char *directory, const struct statfs *status)
{
    char path[PATH_MAX + 32];
    snprintf(path, sizeof path, "%s/.iol-probe-XXXXXX", directory);
    int fd = status->f_bsize == sysconf(_SC_PAGESIZE) ? mkostemp(path, O_CLOEXEC) : -1;
    if (fd < 0)
        return false;
    unlink(path);
    bool lacks_extents = ioctl(fd, FS_IOC_FIEMAP, &(struct fiemap){.fm_length = 1}) && errno == EOPNOTSUPP;
    close(fd);
    return lacks_extents;
}

static bool is_ram_disk(const struct mount *mount)
{
    return mount && (!strncmp(mount->source, "/dev/zram", strlen("/dev/zram")) ||
                     !strncmp(mount->source, "/dev/ram", strlen("/dev/ram")));
}

static enum store_medium medium_of(const char *directory, const struct statfs *status, const struct mount *mount)
{
    enum iol_filesystem kind = iol_filesystem_with_magic(status->f_type);
    if (kind == IOL_FS_TMPFS || (unsigned)status->f_type == RAMFS_MAGIC || is_ram_disk(mount))
        return STORE_IN_MEMORY;
    if (kind == IOL_FS_OVERLAY && overlay_is_in_memory(directory, status))
        return STORE_IN_MEMORY;
    return kind == IOL_FS_OTHER ? STORE_ON_NETWORK : STORE_ON_DISK;
}

/* Looks at the directory or, if it does not exist yet, at the nearest above it that does. */
static const char *survey(struct store_place *place, const struct mount *mount)
{
    char path[PATH_MAX], *nearest = memcpy(path, place->path, sizeof path);
    struct statfs status;
    while (statfs(nearest, &status)) {
        if (errno != ENOENT || strlen(nearest) <= 1)
            return strerror(errno);
        nearest = dirname(nearest);
    }
    place->medium = medium_of(nearest, &status, mount);
    place->noexec = status.f_flags & ST_NOEXEC;
    return access(nearest, W_OK | X_OK) ? strerror(errno) : NULL;
}

static const char *make_with_parents(char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = 0;
        mkdir(path, 0700);
        *slash = '/';
    }
    return mkdir(path, 0700) && errno != EEXIST ? strerror(errno) : NULL;
}

/* Whoever can rename what is in the directory can put other bytes under a copy's name. */
static const char *check_owner(const char *path, bool named_by_user)
{
    struct stat status;
    if (fstatat(AT_FDCWD, path, &status, named_by_user ? 0 : AT_SYMLINK_NOFOLLOW))
        return errno == ENOENT ? NULL : strerror(errno);
    if (!S_ISDIR(status.st_mode))
        return S_ISLNK(status.st_mode) ? "it is a symbolic link" : strerror(ENOTDIR);
    if (status.st_uid != geteuid() && !(named_by_user && status.st_uid == 0))
        return "it belongs to another user";
    bool own_group = status.st_gid == geteuid() && status.st_gid == getegid();
    if (status.st_mode & (own_group ? S_IWOTH : S_IWOTH | S_IWGRP) && !(status.st_mode & S_ISVTX))
        return "other users can write to it";
    return NULL;
}

enum candidate {
    NAMED,    /* taken on any filesystem of this machine's */
    PERSONAL, /* only on a disk */
    PUBLIC    /* in a directory where anyone may have laid a trap */
};

static const char *examine(struct store_place *place, enum candidate candidate, const struct mounts *mounts)
{
    const struct mount *mount = *place->path == '/' ? mounts_reach(mounts, place->path) : NULL;
    if (is_shared(mount))
        return "it is on a shared filesystem";
    const char *problem = check_owner(place->path, candidate != PUBLIC);
    if (problem || (problem = survey(place, mount)))
        return problem;
    bool will_do = candidate == NAMED || place->medium == STORE_ON_DISK ||
                   (candidate == PUBLIC && place->medium == STORE_IN_MEMORY);
    return will_do ? NULL : "it is not on a local disk";
}

/* A disk holds far more than memory, and that counts for more than being able to run programs from it. */
enum merit {
    UNUSABLE,
    IN_MEMORY,
    MAY_EXECUTE = 1,
    ON_DISK = 3,
    BEST = ON_DISK + MAY_EXECUTE
};

static int merit_of(const struct store_place *place)
{
    if (place->problem)
        return UNUSABLE;
    return (place->medium == STORE_IN_MEMORY ? IN_MEMORY : ON_DISK) + (place->noexec ? 0 : MAY_EXECUTE);
}

static const char *make(struct store_place *place, enum candidate candidate)
{
    const char *problem = make_with_parents(place->path);
    return problem ? problem : check_owner(place->path, candidate != PUBLIC);
}

/* What the search has found so far. */
struct search {
    struct mounts mounts;
    struct store_place *best;
    bool create;
};

static void consider(struct search *search, const char *start, const char *rest, enum candidate candidate)
{
    if (merit_of(search->best) == BEST)
        return;
    struct store_place place = {0};
    bool fits = snprintf(place.path, sizeof place.path, "%s%s", start, rest) < PATH_MAX - ROOM_INSIDE;
    place.problem = fits ? examine(&place, candidate, &search->mounts) : strerror(ENAMETOOLONG);
    if (search->create && merit_of(&place) > merit_of(search->best))
        place.problem = make(&place, candidate);
    if (search->best->problem || merit_of(&place) > merit_of(search->best))
        *search->best = place;
}

static void consider_defaults(struct search *search)
{
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    char own[32];
    snprintf(own, sizeof own, "/iol-store-%u", geteuid());
    if (cache && *cache == '/')
        consider(search, cache, "/iol", PERSONAL);
    else if (home && *home == '/' && !is_shared(mounts_reach(&search->mounts, home)) && access(home, F_OK) == 0)
        consider(search, home, "/.cache/iol", PERSONAL);
    consider(search, "/var/tmp", own, PUBLIC);
    consider(search, "/tmp", own, PUBLIC);
}

bool store_place_is_refused(const struct mounts *mounts)
{
    const char *named = getenv("IOL_STORE");
    char directory[PATH_MAX] = "", path[2 * PATH_MAX];
    if (!named || !*named || (*named != '/' && !getcwd(directory, sizeof directory)))
        return false;
    snprintf(path, sizeof path, "%s/%s", directory, named);
    return is_shared(mounts_reach(mounts, path));
}

bool store_place_find(struct store_place *place, bool create)
{
    const char *named = getenv("IOL_STORE");
    struct search search = {.best = place, .create = create};
    *place = (struct store_place){.problem = "no place has been tried"};
    mounts_read(&search.mounts);
    bool is_refused = store_place_is_refused(&search.mounts);
    if (named && *named && !is_refused)
        consider(&search, named, "", NAMED);
    else
        consider_defaults(&search);
    mounts_free(&search.mounts);
    place->passed_over = is_refused;
    return !place->problem;
}

void store_place_anchor(void)
{
    const char *named = getenv("IOL_STORE");
    char directory[PATH_MAX], *absolute;
    if (named && *named && *named != '/' && getcwd(directory, sizeof directory) &&
        asprintf(&absolute, "%s/%s", directory, named) >= 0) {
        setenv("IOL_STORE", absolute, 1);
        free(absolute);
    }
}
