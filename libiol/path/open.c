/* Opening in a stable tree, and what must happen before a name there goes away. */
#include <errno.h>
#include <fcntl.h>

#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/meter/clock.h"
#include "libiol/path/lookup.h"
#include "libiol/path/path.h"
#include "libiol/pointer.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* Any other flag asks for something that only the mount can give. */
#define READING_FLAGS (O_CLOEXEC | O_NOCTTY | O_NONBLOCK | O_NOFOLLOW | O_DIRECTORY | O_LARGEFILE)

/* The plan is to open the copy, to open the path with O_PATH added, or to open it as it is. */
struct opening {
    enum iol_role role;
    struct iol_original original;
    char copy[IOL_STABLE_PATH]; /* for IOL_ROLE_COPY */
};

static enum iol_role role_for_file(const struct iol_name *file, int flags)
{
    if (flags & (O_DIRECTORY | O_PATH))
        return IOL_ROLE_NONE;
    if (!file->copy || file->attributes.size > IOL_LARGEST_STAND_IN)
        return IOL_ROLE_ORIGINAL;
    return iol_stand_in_allowed(&file->attributes) && !iol_fd_always_shared() ? IOL_ROLE_COPY : IOL_ROLE_ORIGINAL;
}

static enum iol_role role_for(const struct iol_name *entry, int flags, bool may_add_flags)
{
    if (S_ISREG(entry->attributes.mode))
        return role_for_file(entry, flags);
    if (!S_ISDIR(entry->attributes.mode))
        return IOL_ROLE_NONE;
    return may_add_flags && entry->granted & R_OK && !(flags & O_PATH) && !iol_fd_always_shared() ? IOL_ROLE_PATH
                                                                                                  : IOL_ROLE_DIRECTORY;
}

static unsigned wants_for(int flags)
{
    unsigned wants = flags & O_PATH        ? IOL_WANT_PASSAGE
                     : flags & O_DIRECTORY ? IOL_WANT_READ | IOL_WANT_PASSAGE
                                           : IOL_WANT_COPY;
    return wants | (flags & O_NOFOLLOW ? IOL_WANT_NOFOLLOW : 0);
}

/* The caller is about to get the mount's own descriptor, whose inode number stat must agree with. */
static void learn_inode(int dirfd, const char *path, int flags)
{
    struct iol_resolution resolution;
    char room[IOL_STABLE_PATH];
    const char *absolute = iol_lookup_text(&resolution.attachment, dirfd, path, !(flags & O_NOFOLLOW), room);
    unsigned wants = IOL_WANT_AHEAD | (flags & O_NOFOLLOW ? IOL_WANT_NOFOLLOW : 0);
    if (absolute && iol_peek_path(&resolution, absolute, wants) == IOL_PATH_FOUND &&
        iol_inode_is_provisional(resolution.entry.attributes.inode))
        iol_names_tell(&resolution.attachment, IOL_OP_REFRESH, resolution.walk.text, 0);
}

/* 0 if there is a plan; else IOL_PASS or -ENOENT. */
static long plan_open(struct opening *opening, int dirfd, const char *path, int flags, bool may_add_flags)
{
    struct iol_resolution resolution;
    opening->role = IOL_ROLE_NONE;
    if (!iol_path_usable(path))
        return IOL_PASS;
    if (flags & ~READING_FLAGS)
        learn_inode(dirfd, path, flags);
    if (flags & ~(READING_FLAGS | O_PATH)) {
        iol_lookup_expose(path);
        return IOL_PASS;
    }
    enum iol_outcome outcome = iol_lookup(&resolution, dirfd, path, wants_for(flags), IOL_DETAIL_PATH);
    if (outcome != IOL_PATH_FOUND)
        return iol_lookup_result(outcome, IOL_PASS);
    opening->role = role_for(&resolution.entry, flags, may_add_flags);
    if (opening->role == IOL_ROLE_COPY)
        iol_copy_path(resolution.attachment.names, resolution.entry.copy, opening->copy);
    else
        iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    if (opening->role == IOL_ROLE_ORIGINAL)
        iol_filesystem_served(iol_device_of(&resolution.entry.attributes));
    iol_original_init(&opening->original, &resolution);
    return opening->role == IOL_ROLE_NONE ? IOL_PASS : 0;
}

/* In place of iol_fd_opened. False if the path must be opened as it is. */
static bool enter(const struct opening *opening, int fd, int flags, unsigned epoch)
{
    bool stands_in = opening->role == IOL_ROLE_COPY || opening->role == IOL_ROLE_PATH;
    if (iol_stand_in_begin(fd, flags, opening->role, &opening->original))
        iol_fd_share_if_exposed(fd, epoch);
    else if (stands_in)
        return false;
    else
        iol_fd_opened(fd, flags, epoch);
    if (opening->role == IOL_ROLE_COPY) {
        iol_count(IOL_COUNT_STORE_OPENS, 1);
        iol_count(IOL_COUNT_STABLE_HITS, 1);
    }
    return true;
}

static long open_as_planned(const struct opening *opening, const struct iol_call *call)
{
    const char *path = opening->role == IOL_ROLE_COPY ? opening->copy : call->path;
    if (call->opener)
        return call->opener->open(call->opener, path);
    return IOL_SYS(openat, call->dirfd, path,
                   call->flags | (opening->role == IOL_ROLE_PATH ? O_PATH | O_DIRECTORY : 0));
}

long iol_path_open(const struct iol_call *call)
{
    struct opening opening;
    long planned = plan_open(&opening, call->dirfd, call->path, call->flags, !call->opener);
    if (planned)
        return planned;
    unsigned epoch = iol_fd_epoch();
    long fd = IOL_TIMED(IOL_OPENING, open_as_planned(&opening, call));
    if (fd < 0)
        return opening.role == IOL_ROLE_COPY || opening.role == IOL_ROLE_PATH ? IOL_PASS : fd;
    if (enter(&opening, (int)fd, call->flags, epoch))
        return fd;
    if (call->opener)
        call->opener->close(call->opener);
    else
        iol_close((int)fd);
    return IOL_PASS;
}

/*
 * An open copy could not find its original afterwards. And NFS and FUSE hide a file that is removed while it is open,
 * which keeps its directory from being removed, so the daemon must not be fetching it.
 */
void iol_path_leaving(int dirfd, const char *path)
{
    struct iol_resolution resolution;
    char room[IOL_STABLE_PATH];
    if (!iol_path_usable(path))
        return;
    const char *absolute = iol_lookup_text(&resolution.attachment, dirfd, path, false, room);
    if (absolute || (*path != '/' && dirfd != AT_FDCWD))
        iol_stand_in_swap_copies();
    if (absolute && iol_peek_path(&resolution, absolute, IOL_WANT_NOFOLLOW | IOL_WANT_AHEAD) == IOL_PATH_FOUND &&
        S_ISREG(resolution.entry.attributes.mode) && !resolution.entry.copy)
        iol_names_tell(&resolution.attachment, IOL_OP_LET_GO, resolution.walk.text, 0);
}

void iol_path_using(int dirfd, const char *path)
{
    if (iol_path_usable(path))
        iol_lookup_expose(path);
    else
        iol_stand_in_try_swap(dirfd);
}

/* A directory's O_PATH descriptor is on the right filesystem already. */
void iol_path_using_filesystem(int dirfd, const char *path)
{
    const struct iol_original *original;
    if (path || iol_stand_in_role(dirfd, &original) != IOL_ROLE_PATH)
        iol_path_using(dirfd, path);
}
