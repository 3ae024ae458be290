#include "cli/writeback/removing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "cli/writeback/ledger.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "cli/writeback/watch.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

/* 0 if the server's file or directory may go later; else PASS if it may not, AGAIN, or an errno value. */
static int check_doomable(struct request *request, struct name *name)
{
    if (!request_may_defer(request, name))
        return request->inquiry.waited ? AGAIN : PASS;
    int error = lookup_for_removal(name, &request->inquiry);
    if (!error && !request->inquiry.waited)
        error = lookup_name(name, &request->inquiry, true);
    if (error || request->inquiry.waited)
        return error ? error : AGAIN;
    const struct iol_metadata *status = &name->status, *above = &name->parent->name->status;
    bool is_guarded = above->mode & S_ISVTX && status->uid != name->parent->tree->can.new_file.uid;
    bool has_other_names = !S_ISDIR(status->mode) && status->links > 1;
    return is_guarded || has_other_names || status->flags & (STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND) ? PASS : 0;
}

static void doom(struct name *name)
{
    bool is_directory = names_is_directory(name);
    name->state = (struct name_state){.doomed = true, .was_directory = is_directory};
    if (is_directory)
        name->directory->state = (struct directory_state){0};
    else
        name->state.old = remote_fingerprint(&name->status, name->parent->tree->has_lasting_inodes);
    queue_update(name);
}

/* Its other names show the server's count of links once the file is no longer staged. */
static bool is_linked_at_server(const struct name *name)
{
    return name->file && name->state.placed && names_links(name->file) > 1;
}

/* If no push is left to give the directory a new time, it needs one for that alone. */
static void touch_later(struct directory *directory)
{
    watch_touch(directory);
    if (directory->unsettled)
        return;
    directory->state.times_are_due = true;
    queue_update(directory->name);
}

int serve_unlink(struct request *request)
{
    struct name *name = request->name;
    if (!names_exists(name))
        return request_missing(name);
    if (names_is_directory(name))
        return PASS;
    int result = request_free_name(name);
    if (!result && !name->file)
        result = check_doomable(request, name);
    if (result)
        return result == PASS ? request_give_way(name) : result;
    bool may_wait = !is_linked_at_server(name) && !(name->through && name->state.placed);
    if (name->file)
        staging_drop_name(name);
    else
        doom(name);
    touch_later(name->parent);
    return may_wait ? DEFERRED : queue_settle((struct scope){.name = name});
}

static const struct name *first_in(const struct directory *directory)
{
    const struct name *name;
    STAILQ_FOREACH (name, &directory->children, among_siblings)
        if (names_exists(name) || name->busy)
            break;
    return name;
}

int serve_rmdir(struct request *request)
{
    struct name *name = request->name;
    struct directory *directory = name->directory;
    if (request->asked.places[0].outside)
        return request_give_way(name);
    if (!names_is_directory(name))
        return name->file ? ENOTDIR : names_exists(name) ? PASS : request_missing(name);
    if (!directory || !lookup_all(directory, &request->inquiry) || request->inquiry.waited)
        return request_again_or_give_way(request, name);
    const struct name *inside = first_in(directory);
    if (inside)
        return inside->file ? ENOTEMPTY : PASS;
    int result = request_free_name(name);
    if (!result)
        result = check_doomable(request, name);
    if (result)
        return result == PASS ? request_give_way(name) : result;
    doom(name);
    watch_touch(name->parent);
    name->parent->name->status.links -= name->parent->name->status.links > 2;
    lookup_expect_removals(name->parent);
    return DEFERRED;
}

int serve_remove(struct request *request)
{
    return request->asked.places[0].outside || names_is_directory(request->name) ? serve_rmdir(request)
                                                                                 : serve_unlink(request);
}

/* The journal gets both names in one group, so the target has its old file or the new whenever a kill comes. */
static int rename_later(struct name *from, struct name *to)
{
    struct staged *file = from->file, *replaced = to->file;
    uint64_t since = from->since;
    if (replaced)
        staging_detach(to);
    else if (names_exists(to))
        doom(to);
    request_name_file(to, file, true);
    to->since = since < to->since ? since : to->since;
    staging_detach(from);
    touch_later(from->parent);
    if (replaced)
        staging_release(replaced);
    return DEFERRED;
}

static bool is_being_pushed(const struct name *name)
{
    return name->pushing || (name->file && name->file->busy);
}

static void set_files_busy(const struct name *from, const struct name *to, bool busy)
{
    if (from->file)
        from->file->busy = busy;
    if (to->file)
        to->file->busy = busy;
}

static void follow_rename(struct name *from, struct name *to)
{
    if (to->file) {
        to->state.placed = false;
        staging_drop_name(to);
    }
    ledger_note_move(RECORD_MOVED, from, to);
    names_move(from, to);
    to->status = from->status;
    to->has_status = false;
    from->status.mode = 0;
    from->checked_ns = from->changed_ns = to->changed_ns = iol_boot_ns();
    from->parent->name->changed_ns = to->parent->name->changed_ns = to->changed_ns;
    queue_update(from);
    queue_update(to);
    watch_touch(from->parent);
    watch_touch(to->parent);
    if (!to->parent->managed)
        watch_forget(to);
}

static int call_rename(struct name *from, struct name *to, unsigned flags)
{
    struct trip trip;
    struct directory *directory = from->directory;
    set_files_busy(from, to, true);
    if (directory)
        lock_freeze(directory);
    from->moving_to = to;
    ledger_note_move(RECORD_MOVING, from, to);
    lock_leave(&trip, from, to);
    int error = (int)-IOL_SYS(renameat2, AT_FDCWD, trip.path, AT_FDCWD, trip.other_path, flags);
    lock_return(&trip);
    from->moving_to = NULL;
    set_files_busy(from, to, false);
    if (error)
        ledger_note_move(RECORD_UNMOVED, from, to);
    else
        follow_rename(from, to);
    if (directory)
        lock_thaw(directory);
    return error;
}

static int settle_all_of(const struct name *name)
{
    return queue_settle(name->file ? (struct scope){.file = name->file} : (struct scope){.name = name, .below = true});
}

/* The pusher makes the call, so that the staged files can follow. Their bytes go first. */
static int rename_now(struct name *from, struct name *to, unsigned flags)
{
    from->busy = to->busy = true;
    int error = settle_all_of(from);
    if (!error)
        error = settle_all_of(to);
    while (!error && (is_being_pushed(from) || is_being_pushed(to)))
        lock_wait();
    if (!error)
        error = call_rename(from, to, flags);
    from->busy = to->busy = false;
    lock_announce();
    return error;
}

static int rename_through(struct request *request)
{
    struct name *from = request->name, *to = request->other;
    int result = request_give_way(from);
    if (result == PASS)
        result = request_give_way(to);
    bool stays_staged = request_staged_below(from);
    if (result != PASS || !(stays_staged || to->file) || names_is_within(from, to) || names_is_within(to, from))
        return result;
    if (from->busy || to->busy)
        return AGAIN;
    if (stays_staged && request->asked.places[1].outside)
        return request_leave_trees(from, to);
    return request->asked.flags & ~RENAME_NOREPLACE ? EBUSY : rename_now(from, to, request->asked.flags);
}

/* 0 if it may; else PASS if it must be made now, AGAIN, or an errno value. */
static int check_deferrable(struct request *request)
{
    struct name *from = request->name, *to = request->other;
    int result = request_free_name(from);
    if (!result)
        result = request_free_name(to);
    if (result)
        return result;
    bool replaces = names_exists(to) || to->state.doomed;
    if (from->state.placed || from->state.placing || to->state.placing || (replaces && names_links(from->file) > 1))
        return PASS;
    if (is_linked_at_server(to) || !request_may_defer(request, to))
        return request->inquiry.waited ? AGAIN : PASS;
    if (request->asked.flags && request->tree->can.exclusive_rename_error)
        return request->tree->can.exclusive_rename_error;
    return names_exists(to) && !to->file ? check_doomable(request, to) : 0;
}

int serve_rename(struct request *request)
{
    struct name *from = request->name, *to = request->other;
    unsigned flags = request->asked.flags;
    if (!request->tree || request->tree != request->walks[1].tree || flags & ~RENAME_NOREPLACE)
        return rename_through(request);
    if (!names_exists(from))
        return request_missing(from) == PASS ? rename_through(request) : ENOENT;
    if (flags && to->file)
        return EEXIST;
    if (from->file && from->file == to->file)
        return 0;
    if (names_is_within(from, to) || names_is_within(to, from))
        return rename_through(request);
    if (!from->file)
        return from->directory && from->directory->managed ? rename_now(from, to, flags) : rename_through(request);
    bool is_plain = !names_is_directory(to) && !(flags && names_exists(to));
    int result = is_plain ? check_deferrable(request) : PASS;
    return result == PASS ? rename_now(from, to, flags) : result ? result : rename_later(from, to);
}
