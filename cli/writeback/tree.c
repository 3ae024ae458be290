#include "cli/writeback/tree.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/push.h"
#include "cli/writeback/queue.h"
#include "common/fail.h"
#include "common/mounts.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define TRIAL_MODE 0641
#define TRIAL_SECONDS 1000000001
#define TRIAL_NS 123456789

static struct tree *trees;

void trees_start(const char *list)
{
    struct mounts mounts = {0};
    mounts_read(&mounts);
    for (; *list; list += *list == ':') {
        struct tree *tree = or_fail(calloc(1, sizeof *tree));
        tree->path = or_fail(strndup(list, strcspn(list, ":")));
        list += strlen(tree->path);
        const struct mount *mount = mounts_find(&mounts, tree->path);
        tree->has_lasting_inodes = mount && mount->traits & IOL_LASTING_INODES;
        tree->has_exact_listings = mount && mount->traits & IOL_EXHAUSTIVE_LISTINGS;
        tree->next = trees;
        trees = tree;
    }
    mounts_free(&mounts);
}

struct tree *trees_find(const char *path)
{
    struct tree *tree = trees;
    while (tree && !path_within(path, tree->path))
        tree = tree->next;
    return tree;
}

const char *trees_lack(void)
{
    struct tree *tree = trees;
    while (tree && !tree->can.lack)
        tree = tree->next;
    return tree ? tree->can.lack : NULL;
}

/* 0 if the time was not kept. */
static int64_t tick_of(int64_t kept_ns)
{
    int64_t wanted = TRIAL_SECONDS * SECOND_NS + TRIAL_NS;
    for (int64_t tick = 1; tick <= SECOND_NS; tick *= 10)
        if (kept_ns == wanted - wanted % tick)
            return tick;
    return 0;
}

static bool ignores_case(const char *path)
{
    char other[PATH_MAX];
    stpcpy(other, path);
    for (char *letter = strrchr(other, '/'); *letter; letter++)
        *letter = (char)toupper(*letter);
    return access(other, F_OK) == 0;
}

static void try_attributes(struct abilities *can, int fd, const char *path)
{
    const struct timespec times[2] = {{TRIAL_SECONDS, TRIAL_NS}, {TRIAL_SECONDS, TRIAL_NS}};
    struct iol_metadata kept = {0};
    can->mask = ~can->new_file.mode & 0777;
    can->xattrs = flistxattr(fd, NULL, 0) >= 0 || errno != EOPNOTSUPP;
    can->acls = can->xattrs && (fgetxattr(fd, IOL_ACCESS_ACL, NULL, 0) >= 0 || errno != EOPNOTSUPP);
    bool accepted = !fchmod(fd, TRIAL_MODE) && !futimens(fd, times);
    if (!can->new_file.uid)
        accepted &= (can->any_owner = !fchown(fd, 1, 1)) || errno == EPERM || errno == EINVAL;
    iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_FROM_SERVER, &kept);
    can->any_owner &= kept.uid == 1;
    can->tick_ns = tick_of(kept.mtime_ns);
    if (!accepted || (kept.mode & 07777) != TRIAL_MODE || !can->tick_ns)
        can->lack = "its server does not keep modes and times";
    else if (ignores_case(path))
        can->lack = "its server ignores the case of letters";
}

/* `other` is free, and `path` is the file to try with. */
static void try_names(struct abilities *can, const char *path, const char *other)
{
    can->symlinks = !symlink("missing", other);
    can->symlink_times = can->symlinks && !utimensat(AT_FDCWD, other, NULL, AT_SYMLINK_NOFOLLOW);
    if (can->symlinks)
        unlink(other);
    can->exclusive_rename_error = (int)-IOL_SYS(renameat2, AT_FDCWD, path, AT_FDCWD, other, RENAME_NOREPLACE);
    can->links = can->exclusive_rename_error ? !link(path, other) : !link(other, path);
    if (can->links || !can->exclusive_rename_error)
        unlink(other);
}

/* False if no file can be made there. With no `can`, that is all. */
static bool try_directory(struct abilities *can, const char *path, const char *other)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, can ? 0777 : 0600);
    if (fd < 0)
        return false;
    bool works = !can || !iol_metadata_at(fd, "", AT_EMPTY_PATH, &can->new_file);
    if (can && works)
        try_attributes(can, fd, path);
    works &= !close(fd);
    if (can && works && !can->lack)
        try_names(can, path, other);
    unlink(path);
    return works;
}

/* The journal has the trial's names, so that none is left behind after a kill. */
static void set_on_trial(struct name *name, bool on)
{
    name->state = (struct name_state){.doomed = on, .hidden = on};
    name->pushing = on;
    name->checked_ns = iol_boot_ns(); /* so that a listing from during the trial does not bring it back */
    queue_update(name);
}

static void try(struct directory *directory)
{
    struct tree *tree = directory->tree;
    struct name *name = push_hidden_name(directory), *other = push_hidden_name(directory);
    struct abilities can = {0};
    struct trip trip;
    bool is_first = !tree->tried;
    tree->trying = true;
    set_on_trial(name, true);
    set_on_trial(other, true);
    lock_leave(&trip, name, other);
    bool works = try_directory(is_first ? &can : NULL, trip.path, trip.other_path);
    lock_return(&trip);
    set_on_trial(name, false);
    set_on_trial(other, false);
    directory->writable = works ? 1 : -1;
    if (works && is_first) {
        if (directory->name->status.mode & S_ISGID)
            can.new_file.gid = getegid();
        tree->can = can;
        tree->tried = true;
    }
    tree->trying = false;
    lock_announce();
}

/* Some mounts grant any access, and leave the refusal to the server. So only one's own directory goes untried. */
bool tree_is_writable(struct directory *directory, bool *waited)
{
    const struct tree *tree = directory->tree;
    const struct iol_metadata *status = &directory->name->status;
    if (tree->can.lack || directory->writable)
        return !tree->can.lack && directory->writable > 0;
    if (tree->tried && status->uid == tree->can.new_file.uid && (status->mode & S_IRWXU) == S_IRWXU)
        return true;
    *waited = true;
    if (tree->trying)
        lock_wait();
    else
        try(directory);
    return false;
}
