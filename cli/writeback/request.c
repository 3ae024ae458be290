#include "cli/writeback/request.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "cli/writeback/ledger.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/staging.h"
#include "cli/writeback/watch.h"

/* Names are never freed, so this bounds the pusher's memory. */
#define MOST_NAMES (JOURNAL_MOST_FILES / 2)

int request_give_way(struct name *name)
{
    name->through = true;
    if (!names_exists(name))
        lookup_distrust(name->parent);
    int error = name->file ? queue_settle((struct scope){.file = name->file}) : 0;
    if (!error)
        error = queue_settle((struct scope){.name = name, .below = true});
    watch_forget(name);
    return error ? error : PASS;
}

static void find_staged(struct name *name, void *found)
{
    if (name->file)
        *(struct staged **)found = name->file;
}

struct staged *request_staged_below(struct name *name)
{
    struct staged *file = NULL;
    names_visit(name, find_staged, &file);
    return file;
}

/* The error that the real call would get for its directories, since `mv` copies after EXDEV. */
static int check_same_device(struct name *from, struct name *to)
{
    struct trip trip;
    struct stat source, target;
    lock_leave(&trip, from->parent->name, to->parent->name);
    int error = stat(trip.path, &source) || stat(trip.other_path, &target) ? errno
                : source.st_dev != target.st_dev                           ? EXDEV
                                                                           : 0;
    lock_return(&trip);
    return error;
}

int request_leave_trees(struct name *from, struct name *to)
{
    struct staged *file = request_staged_below(from);
    if (!file)
        return PASS;
    int error = check_same_device(from, to);
    if (error || (error = queue_settle((struct scope){.file = file})))
        return error;
    if (staging_retire(file, false))
        return AGAIN;
    if (file->live && !file->busy && staging_is_open(file))
        return EBUSY;
    lock_wait();
    return AGAIN;
}

int request_missing(const struct name *name)
{
    return name->through && !name->state.doomed ? PASS : ENOENT;
}

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && !strcasecmp(text + strlen(text) - strlen(end), end);
}

/* Others wait for such a name to come or go. */
static bool is_named_like_a_lock(const char *text)
{
    return !strcasecmp(text, "lock") || ends_with(text, ".lock") || ends_with(text, "-lock") ||
           ends_with(text, "_lock") || ends_with(text, "lockfile") || ends_with(text, ".lck") ||
           ends_with(text, ".pid") || ends_with(text, "-journal") || ends_with(text, "-wal") || ends_with(text, "-shm");
}

bool request_may_defer(struct request *request, struct name *name)
{
    if (names_count() > MOST_NAMES)
        mode_stop();
    return mode_defers() && !name->through && !name->state.was_directory && !is_named_like_a_lock(name->text) &&
           name->parent->managed && tree_is_writable(name->parent, &request->inquiry.waited) &&
           ledger_has_room(queue_length());
}

bool request_may_stage(struct request *request, struct name *name)
{
    enum room room = request_may_defer(request, name) ? staging_make_room(false) : ROOM_NONE;
    if (room == ROOM_COMING) {
        request->inquiry.waited = true;
        lock_wait();
    }
    return room == ROOM_ENOUGH;
}

int request_again_or_give_way(const struct request *request, struct name *name)
{
    return request->inquiry.waited ? AGAIN : request_give_way(name);
}

static bool has_unplaced_name(const struct staged *file)
{
    const struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        if (!name->state.placed && !name->state.hidden)
            return true;
    return false;
}

int request_free_name(struct name *name)
{
    if (name->pushing) {
        lock_wait();
        return AGAIN;
    }
    /* The file's other names are made by linking to this one. */
    if (!name->file || !name->state.placed || !has_unplaced_name(name->file))
        return 0;
    int error = queue_settle((struct scope){.file = name->file});
    return error ? error : AGAIN;
}

void request_name_file(struct name *name, struct staged *file, bool atomic)
{
    names_set_file(name, file);
    name->state = (struct name_state){.doomed = name->state.doomed, .old = name->state.old, .atomic = atomic};
    name->named = queue_ticket();
    queue_update(name);
    watch_touch(name->parent);
}

bool request_owns_directory(const struct request *request)
{
    const struct name *name = request->name;
    const struct tree *tree = request->tree;
    return mode_defers() && names_is_directory(name) && name->directory && name->directory->managed && tree->tried &&
           !tree->can.lack && (name->status.uid == tree->can.new_file.uid || tree->can.any_owner) &&
           ledger_has_room(queue_length());
}
