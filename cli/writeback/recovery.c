#include "cli/writeback/recovery.h"

#include "cli/writeback/ledger.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "protocol/stable.h"

static void find_rename(struct name *name, void *found)
{
    if (name->moving_to)
        *(struct name **)found = name;
}

/* A rename that was under way has happened if its source is gone. */
static void finish_renames(void)
{
    for (;;) {
        struct name *from = NULL;
        char path[PATH_MAX];
        enum likeness likeness;
        names_visit(names_at("/"), find_rename, &from);
        if (!from)
            return;
        struct name *to = from->moving_to;
        from->moving_to = NULL;
        if (names_path(from, path) && !remote_compare(path, NULL, &likeness) && likeness == LIKE_NOTHING)
            names_move(from, to);
    }
}

/* After a crash of the machine the staged bytes, and the journal, may be older than what the server has. */
static bool is_risky(const struct name *name)
{
    return !name->state.hidden && (name->state.doomed || name->state.placed);
}

struct restart {
    bool parked, rebooted;
};

static void take_up(struct name *name, void *context)
{
    const struct restart *restart = context;
    if (name->file && !name->file->live && names_links(name->file))
        staging_add(name->file);
    if (name->file && !name->file->live)
        staging_detach(name);
    if (!name->file && !names_is_pending(name))
        return;
    if (restart->rebooted && is_risky(name) && names_is_pending(name))
        name->state.error = ERROR_REBOOTED;
    else if (restart->parked && !name->state.error)
        name->state.error = ERROR_INTERRUPTED;
    queue_update(name);
}

void recovery_start(bool parked)
{
    finish_renames();
    ledger_rewrite();
    names_visit(names_at("/"), take_up, &(struct restart){parked, !ledger_is_from_this_boot()});
}

/* The file is sent anew, and replaces whatever has any of its names. */
static void overwrite(struct name *name)
{
    struct name *link;
    name->state.old.known = false;
    if (!name->file)
        return;
    LIST_FOREACH (link, &name->file->names, among_links)
        if (!link->state.hidden)
            link->state = (struct name_state){.doomed = true, .atomic = true};
    name->file->state.dirty = true;
    queue_update_file(name->file);
}

static void retry(struct name *name, void *context)
{
    bool overwrites = *(bool *)context;
    int error = name->state.error;
    if (!error || (error == ERROR_REBOOTED && !overwrites))
        return;
    if (overwrites && (error == ERROR_CONFLICT || error == ERROR_REBOOTED))
        overwrite(name);
    name->state.error = 0;
    queue_update(name);
}

int serve_retry(struct request *request)
{
    names_visit(names_at(request->asked.places[0].path), retry, &(bool){request->asked.flags});
    return 0;
}

static void note_if_busy(struct name *name, void *found)
{
    *(bool *)found |= name->pushing || name->busy || (name->file && name->file->busy);
}

/* The pusher's own temporary names get one more try. */
static void discard(struct name *name, void *context)
{
    struct staged *file = name->file;
    (void)context;
    if (!names_is_pending(name))
        return;
    if (name->state.hidden && (!name->state.error || name->state.error == ERROR_INTERRUPTED))
        name->state.error = 0;
    else
        name->state = (struct name_state){0};
    if (name->directory)
        name->directory->state = (struct directory_state){0};
    names_set_file(name, NULL);
    name->checked_ns = name->status.mode = 0;
    name->changed_ns = iol_boot_ns();
    queue_update(name);
    if (file)
        staging_release(file);
}

int serve_discard(struct request *request)
{
    struct name *top = names_at(request->asked.places[0].path);
    bool is_busy = false;
    names_visit(top, note_if_busy, &is_busy);
    if (is_busy) {
        lock_wait();
        return AGAIN;
    }
    names_visit(top, discard, NULL);
    return 0;
}
