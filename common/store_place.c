#include "common/store_place.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "protocol/fault.h"
#include "protocol/filesystem.h"

/* Left in a path for the names inside the store. */
#define ROOM_INSIDE 64

static enum store_medium medium_of(int fd)
{
    struct statfs status;
    if (fstatfs(fd, &status) == 0 && (status.f_type == TMPFS_MAGIC || (unsigned)status.f_type == RAMFS_MAGIC))
        return STORE_IN_MEMORY;
    enum iol_filesystem kind = iol_filesystem_of(fd);
    /* That fault is for the files that are read, not for their copies. */
    return (kind != IOL_FS_OTHER && !iol_filesystem_is_remote(kind)) || iol_fault("remote") ? STORE_ON_DISK
                                                                                            : STORE_ON_NETWORK;
}

/* Looks at the directory or, if it does not exist yet, at the nearest above it that does. */
static const char *survey(struct store_place *place)
{
    char path[PATH_MAX], *nearest = memcpy(path, place->path, sizeof path);
    int fd;
    while ((fd = open(nearest, O_PATH | O_DIRECTORY | O_CLOEXEC)) < 0 && errno == ENOENT && strlen(nearest) > 1)
        nearest = dirname(nearest);
    if (fd < 0)
        return strerror(errno);
    place->medium = medium_of(fd);
    close(fd);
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
    NAMED,    /* taken wherever it is */
    PERSONAL, /* only on a local disk */
    SHARED    /* in a directory where anyone may have laid a trap */
};

static const char *examine(struct store_place *place, enum candidate candidate, bool create)
{
    const char *problem = check_owner(place->path, candidate != SHARED);
    if (problem || (problem = survey(place)))
        return problem;
    if (candidate != NAMED && place->medium != STORE_ON_DISK &&
        (candidate == PERSONAL || place->medium != STORE_IN_MEMORY))
        return "it is not on a local disk";
    if (create && (problem = make_with_parents(place->path)))
        return problem;
    return check_owner(place->path, candidate != SHARED);
}

static bool try_place(struct store_place *place, const char *start, const char *rest, enum candidate candidate,
                      bool create)
{
    bool fits = snprintf(place->path, sizeof place->path, "%s%s", start, rest) < PATH_MAX - ROOM_INSIDE;
    place->problem = fits ? examine(place, candidate, create) : strerror(ENAMETOOLONG);
    return !place->problem;
}

static bool try_cache_directory(struct store_place *place, bool create)
{
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (cache && *cache == '/')
        return try_place(place, cache, "/iol", PERSONAL, create);
    return home && *home == '/' && access(home, F_OK) == 0 && try_place(place, home, "/.cache/iol", PERSONAL, create);
}

bool store_place_find(struct store_place *place, bool create)
{
    const char *named = getenv("IOL_STORE");
    *place = (struct store_place){0};
    if (named && *named)
        return try_place(place, named, "", NAMED, create);
    char own[32];
    snprintf(own, sizeof own, "/iol-store-%u", geteuid());
    return try_cache_directory(place, create) || try_place(place, "/var/tmp", own, SHARED, create) ||
           try_place(place, "/tmp", own, SHARED, create);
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
