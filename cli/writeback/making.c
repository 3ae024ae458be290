#include "cli/writeback/making.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/staging.h"
#include "cli/writeback/watch.h"
#include "protocol/stable.h"
#include "protocol/statx.h"

/* Each of these promises something of the server. */
#define DURABLE_FLAGS (O_SYNC | O_DSYNC | O_DIRECT)
#define THROUGH_FLAGS (DURABLE_FLAGS | O_APPEND | O_PATH | O_DIRECTORY)

static struct staged *next_file(void)
{
    return names_file(names_next_number());
}

static int stage(struct request *request, struct staged *file, bool is_symlink)
{
    const struct abilities *can = &request->tree->can;
    const struct iol_metadata *above = &request->name->parent->name->status;
    file->tree = request->tree;
    file->state = (struct file_state){.is_symlink = is_symlink,
                                      .dirty = true,
                                      .user = can->new_file.uid,
                                      .group = above->mode & S_ISGID ? above->gid : can->new_file.gid,
                                      .device = can->new_file.device,
                                      .block_size = can->new_file.block_size,
                                      .tick_ns = can->tick_ns};
    staging_add(file);
    request_name_file(request->name, file, false);
    return DEFERRED;
}

static bool writes(int flags)
{
    return (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC;
}

/* To open a file for reading and writing, and to make it only if it is missing, is how databases and locks begin. */
static bool is_own_new_file(int flags)
{
    bool is_anew = flags & (O_EXCL | O_TRUNC);
    return !(flags & THROUGH_FLAGS) && ((flags & O_ACCMODE) == O_WRONLY || ((flags & O_ACCMODE) == O_RDWR && is_anew));
}

static int create(struct request *request)
{
    const struct iol_wb_request *asked = &request->asked;
    struct name *name = request->name;
    int result = request_free_name(name);
    if (result)
        return result;
    if (!is_own_new_file(asked->flags) || !request_may_stage(request, name))
        return request_again_or_give_way(request, name);
    struct staged *file = next_file();
    request->reply_fd = openat(staging_fd(), staging_name(file).text, asked->flags | O_EXCL | O_CLOEXEC,
                               asked->mode & ~asked->umask & ~request->tree->can.mask & 07777);
    return request->reply_fd < 0 ? request_give_way(name) : stage(request, file, false);
}

static bool is_better_at_server(const struct request *request)
{
    int flags = request->asked.flags;
    return flags & THROUGH_FLAGS || (writes(flags) && (request->name->state.placed || !is_own_new_file(flags)));
}

/* While anything has the staged file open, all must share that one. */
static int open_staged(struct request *request)
{
    struct staged *file = request->file;
    int flags = request->asked.flags;
    if (flags & O_CREAT && flags & O_EXCL)
        return EEXIST;
    if (flags & O_DIRECTORY)
        return ENOTDIR;
    if (file->state.is_symlink && !(flags & O_PATH))
        return ELOOP;
    if (!file->live)
        return PASS;
    bool is_in_use = request->asked.places[0].file || (!file->busy && staging_is_open(file));
    if (!is_in_use && !request->name->through && is_better_at_server(request)) {
        int result = request_give_way(request->name);
        return result != PASS ? result : AGAIN;
    }
    if (flags & DURABLE_FLAGS)
        return EBUSY;
    request->reply_fd = openat(staging_fd(), staging_name(file).text, (flags & ~O_CREAT) | O_CLOEXEC);
    if (request->reply_fd < 0)
        return errno;
    if (!writes(flags))
        return 0;
    staging_edit(file);
    return DEFERRED;
}

int serve_open(struct request *request)
{
    struct name *name = request->name;
    int flags = request->asked.flags;
    if (request->file)
        return open_staged(request);
    if (!names_exists(name))
        return flags & O_CREAT ? create(request) : request_missing(name);
    return writes(flags) && !names_is_directory(name) ? request_give_way(name) : PASS;
}

/* 0 if the name may be made. */
static int check_free(struct name *name)
{
    if (names_exists(name))
        return name->file || !name->through ? EEXIST : PASS;
    return request_free_name(name);
}

/* A directory is made at once, so that chdir, ".." and descriptors of it need no pretence. */
static int make_directory(struct request *request)
{
    struct name *name = request->name;
    struct iol_metadata status = {0}, *above = &name->parent->name->status;
    struct trip trip;
    name->busy = true;
    lock_leave(&trip, name, NULL);
    int error = mkdir(trip.path, request->asked.mode & ~request->asked.umask) ? errno : 0;
    int watch = error || iol_metadata_at(AT_FDCWD, trip.path, AT_SYMLINK_NOFOLLOW, &status) ? 0 : watch_add(trip.path);
    lock_return(&trip);
    name->busy = false;
    lock_announce();
    if (watch)
        lookup_made_directory(name, &status, watch, request->tree);
    else
        watch_forget(name);
    if (error)
        return error;
    watch_touch(name->parent);
    above->links += above->links >= 2;
    if (!request->tree->tried)
        name->parent->name->changed_ns = iol_boot_ns();
    return 0;
}

int serve_mkdir(struct request *request)
{
    struct name *name = request->name;
    int result = check_free(name);
    if (result)
        return result;
    if (name->state.doomed)
        return (result = queue_settle((struct scope){.name = name, .below = true})) ? result : AGAIN;
    return mode_defers() && name->parent->managed ? make_directory(request) : request_give_way(name);
}

int serve_mknod(struct request *request)
{
    return request->file ? EEXIST : request_give_way(request->name);
}

int serve_symlink(struct request *request)
{
    struct name *name = request->name;
    int result = check_free(name);
    if (result)
        return result;
    if (!request_may_stage(request, name) || !request->tree->can.symlinks)
        return request_again_or_give_way(request, name);
    struct staged *file = next_file();
    if (symlinkat(request->asked.places[1].path, staging_fd(), staging_name(file).text))
        return request_give_way(name);
    return stage(request, file, true);
}

/* The pusher makes the call, so that the new name leads to the staged file too. */
static int link_now(struct name *from, struct name *to)
{
    struct trip trip;
    struct staged *file = from->file;
    if (from->busy || to->busy || to->pushing || file->busy) {
        lock_wait();
        return AGAIN;
    }
    if (to->file)
        return EEXIST;
    if (!from->state.placed || names_is_pending(to))
        return AGAIN;
    from->busy = to->busy = file->busy = true;
    lock_leave(&trip, from, to);
    int error = linkat(AT_FDCWD, trip.path, AT_FDCWD, trip.other_path, 0) ? errno : 0;
    lock_return(&trip);
    from->busy = to->busy = file->busy = false;
    lock_announce();
    if (error)
        return error;
    request_name_file(to, file, true);
    to->state.placed = true;
    to->parent->name->changed_ns = iol_boot_ns();
    queue_update(to);
    return 0;
}

/* An open file stays staged. The real call would give it a name that leads to the server's older bytes. */
static int link_through(struct request *request)
{
    struct name *from = request->name, *to = request->other;
    int result = request->asked.places[0].outside ? PASS : request_give_way(from);
    if (result == PASS && !request->asked.places[1].outside)
        result = request_give_way(to);
    if (result == PASS && from->file)
        return request->asked.places[1].outside ? request_leave_trees(from, to) : link_now(from, to);
    return result == PASS && request->asked.places[0].file ? EXDEV : result;
}

int serve_link(struct request *request)
{
    const struct iol_wb_request *asked = &request->asked;
    struct staged *file = request->file;
    struct name *to = request->other;
    if (!request->name || (!asked->places[0].outside && !names_exists(request->name)))
        return request->name ? request_missing(request->name) : ENOENT;
    if (asked->places[1].outside || (asked->places[0].outside && !asked->device))
        return link_through(request);
    int result = check_free(to);
    if (result)
        return result == PASS ? link_through(request) : result;
    if (asked->places[0].outside && to->parent->managed && asked->device != to->parent->name->status.device)
        return EXDEV;
    bool is_plain = file && !file->state.is_symlink && file->tree == request->walks[1].tree && file->tree->can.links;
    if (!is_plain || !request_may_defer(request, to))
        return request->inquiry.waited ? AGAIN : link_through(request);
    if (to->state.doomed)
        return (result = queue_settle((struct scope){.name = to})) ? result : AGAIN;
    request_name_file(to, file, true);
    return DEFERRED;
}
