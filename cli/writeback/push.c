#include "cli/writeback/push.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

/* How often an open file is looked at, and how long it may stay unseen by others. */
#define OPEN_POLL_NS (25 * MILLISECOND_NS)
#define OPEN_LAG_NS (2 * SECOND_NS)

#define ATTEMPTS 4
#define FIRST_RETRY_NS (20 * MILLISECOND_NS)

/* One turn at a file. */
struct pass {
    struct upload upload;
    struct name *name; /* the one that was due */
    struct name *home; /* the one under which the server has the bytes */
    uint64_t ticket, edits;
    bool is_open, may_place;
};

struct name *push_hidden_name(struct directory *directory)
{
    char text[32];
    uint64_t number = iol_boot_ns();
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) < 0)
        number ^= (uint64_t)getpid() << 40;
    struct name *name = names_child(directory, text, snprintf(text, sizeof text, ".iol-%016" PRIx64, number));
    name->state.hidden = true;
    return name;
}

/* The events that a trip causes are heard on returning, and are known by `pushing` to be the pusher's own. */
static void set_out(struct trip *trip, struct name *name, struct name *other)
{
    name->pushing = true;
    if (other)
        other->pushing = true;
    lock_leave(trip, name, other);
}

static void come_back(const struct trip *trip)
{
    lock_return(trip);
    trip->name->pushing = false;
    if (trip->other)
        trip->other->pushing = false;
}

/* The server has just given the directory a new time. That is all that was due, unless the job wants its own. */
static void disturb(struct name *name, uint64_t since)
{
    struct directory *directory = name->parent;
    directory->disturbed = true;
    if (!directory->state.times_are_set && !directory->state.times_are_due)
        return;
    directory->state.times_are_due = directory->state.times_are_set;
    queue_update(directory->name);
    if (since < directory->name->since)
        directory->name->since = since;
}

static void set_absent(struct name *name)
{
    name->state = (struct name_state){0};
    name->status.mode = 0;
    name->checked_ns = name->changed_ns = iol_boot_ns();
    queue_update(name);
}

static void set_placed(struct name *name)
{
    uint64_t since = name->since;
    name->state = (struct name_state){.placed = true, .hidden = name->state.hidden};
    queue_update(name);
    disturb(name, since);
}

static struct name *find_name(const struct staged *file, bool hidden, bool placed)
{
    struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        if (name->state.hidden == hidden && name->state.placed == placed)
            break;
    return name;
}

static void drop_hidden_names(struct staged *file)
{
    for (struct name *name; (name = find_name(file, true, true)) || (name = find_name(file, true, false));)
        staging_drop_name(name);
}

/* After a kill, or a call that failed half-way. The server's file is ours if it could only have come from us. */
static int find_out(struct pass *pass, struct name *name)
{
    struct trip trip;
    struct staged *file = name->file;
    struct name *temporary = name->state.hidden ? NULL : find_name(file, true, true);
    enum likeness likeness = LIKE_NOTHING, left = LIKE_ANOTHER;
    set_out(&trip, name, temporary);
    int error = remote_compare(trip.path, &pass->upload, &likeness);
    if (!error && temporary)
        error = remote_compare(trip.other_path, NULL, &left);
    come_back(&trip);
    if (error)
        return error;
    bool was_written_in_place = !name->state.atomic && !name->state.doomed && !temporary;
    bool is_ours = likeness == LIKE_THE_WHOLE || (likeness == LIKE_THE_START && was_written_in_place) ||
                   (likeness != LIKE_NOTHING && (name->state.hidden || left == LIKE_NOTHING));
    name->state.placing = false;
    if (is_ours) {
        file->state.pushed.known = false;
        file->state.dirty = true;
        set_placed(name);
    }
    if (temporary && (is_ours || left == LIKE_NOTHING))
        staging_drop_name(temporary);
    queue_update(name);
    return 0;
}

static int resolve_doubts(struct pass *pass)
{
    for (;;) {
        struct name *name;
        LIST_FOREACH (name, &pass->upload.file->names, among_links)
            if (name->state.placing)
                break;
        int error = name ? find_out(pass, name) : 0;
        if (error || !name)
            return error;
    }
}

/* A file that takes long to write goes under a hidden name, so that the job can still rename it without waiting. */
static struct name *choose_home(const struct pass *pass)
{
    struct staged *file = pass->upload.file;
    struct name *name = find_name(file, true, false), *visible = find_name(file, false, false);
    if (name || !visible)
        return name;
    bool is_quick = !pass->is_open && pass->upload.attributes.size < REMOTE_CHUNK && file->edits == pass->edits;
    bool shows_no_part = file->state.is_symlink || !visible->state.atomic;
    if (is_quick && shows_no_part && !visible->state.doomed && names_links(file) == 1)
        return visible;
    name = push_hidden_name(visible->parent);
    names_set_file(name, file);
    name->since = visible->since;
    return name;
}

static int create(struct pass *pass)
{
    struct trip trip;
    struct name *home = pass->home;
    bool may_exist;
    home->state.placing = true;
    queue_update(home);
    set_out(&trip, home, NULL);
    int error = remote_create(trip.path, &pass->upload, &may_exist);
    come_back(&trip);
    home->state.placing = may_exist;
    if (!error)
        set_placed(home);
    return error;
}

/* A kill in the middle must not make the file look like another's. */
static int update(struct pass *pass)
{
    struct trip trip;
    struct staged *file = pass->upload.file;
    pass->upload.state.pushed = file->state.pushed;
    file->state.pushed.known = false;
    queue_update(pass->home);
    set_out(&trip, pass->home, NULL);
    int error = remote_update(trip.path, &pass->upload);
    come_back(&trip);
    if (error == ERROR_CONFLICT)
        file->state.pushed = pass->upload.state.pushed;
    return error;
}

static int send_file(struct pass *pass)
{
    struct staged *file = pass->upload.file;
    pass->home = find_name(file, false, true);
    if (!pass->home)
        pass->home = find_name(file, true, true);
    if (pass->home && !file->state.dirty)
        return 0;
    if (!pass->home && !(pass->home = choose_home(pass)))
        return 0;
    int error = pass->home->state.placed ? update(pass) : create(pass);
    if (error)
        return error;
    file->state.pushed = pass->upload.result;
    file->state.dirty = pass->is_open || file->edits != pass->edits;
    file->sent_mtime_ns = pass->upload.attributes.mtime_ns;
    file->checked_ns = iol_boot_ns();
    queue_update(pass->home);
    return 0;
}

static int place(struct pass *pass, struct name *name)
{
    struct trip trip;
    struct name *home = pass->home;
    struct fingerprint old = name->state.old, *replaced = name->state.doomed ? &old : NULL;
    bool moves = home->state.hidden;
    name->state.placing = true;
    queue_update(name);
    set_out(&trip, home, name);
    int error = (moves ? remote_rename : remote_link)(trip.path, trip.other_path, replaced);
    come_back(&trip);
    name->state.placing = error != ERROR_CONFLICT;
    if (error)
        return error;
    if (moves) {
        names_set_file(home, NULL);
        set_absent(home);
        disturb(home, name->since);
        pass->home = name;
    }
    set_placed(name);
    return 0;
}

/* A name that the file got during the pass may stand for bytes that the pass has not sent. A replacement goes first. */
static struct name *next_to_place(const struct pass *pass)
{
    struct staged *file = pass->upload.file;
    struct name *name, *next = NULL;
    LIST_FOREACH (name, &file->names, among_links) {
        bool is_covered = name->named < pass->ticket || !file->state.dirty;
        if (!name->state.placed && !name->state.hidden && is_covered && (!next || name->state.doomed))
            next = name;
    }
    return next;
}

static int send_and_place(struct pass *pass)
{
    int error = resolve_doubts(pass);
    if (!error)
        error = send_file(pass);
    for (struct name *name; !error && pass->may_place && pass->home && (name = next_to_place(pass));)
        error = place(pass, name);
    return error;
}

/* An open file is sent as it grows, and shown to others from time to time. False if this is not such a time. */
static bool plan_for_open_file(struct pass *pass)
{
    struct staged *file = pass->upload.file;
    const struct iol_metadata *now = &pass->upload.attributes;
    bool is_shown = !find_name(file, false, false);
    bool has_new_chunk = now->size >= file->sent_bytes + REMOTE_CHUNK;
    bool has_changed = !is_shown || now->size != file->sent_bytes || now->mtime_ns != file->sent_mtime_ns;
    bool is_late = iol_boot_ns() - (file->pushed_ns ? file->pushed_ns : file->born_ns) > OPEN_LAG_NS;
    pass->may_place = has_changed && !has_new_chunk && (is_late || !mode_defers());
    pass->upload.only_new_bytes = has_new_chunk || (is_shown && now->size > file->sent_bytes);
    return has_new_chunk || pass->may_place;
}

/* The job's locks are given up at the server once it has closed the file, and all of that is there. */
static bool holds_locks(const struct staged *file)
{
    return file->proxies[IOL_WB_FLOCK] || file->proxies[IOL_WB_RECORD_LOCK];
}

static void release_locks(struct staged *file)
{
    int proxies[IOL_WB_LOCKS];
    if (!holds_locks(file))
        return;
    memcpy(proxies, file->proxies, sizeof proxies);
    memset(file->proxies, 0, sizeof file->proxies);
    lock_release();
    for (int kind = 0; kind < IOL_WB_LOCKS; kind++)
        if (proxies[kind])
            close(proxies[kind]);
    lock_take();
}

static int begin_pass(struct pass *pass)
{
    struct upload *upload = &pass->upload;
    struct staged *file = upload->file;
    if (file->state.is_symlink) {
        if (readlinkat(staging_fd(), staging_name(file).text, upload->target, sizeof upload->target - 1) < 0)
            return errno;
    } else {
        if ((upload->fd = staging_open_to_read(file)) < 0)
            return errno;
        pass->is_open = holds_locks(file) ? staging_is_shared(upload->fd) : staging_has_writers(upload->fd);
    }
    return -staging_measure(file, &upload->attributes);
}

static bool may_pass(int error)
{
    return error == EIO || error == ESTALE || error == ETIMEDOUT || error == ENOTCONN || error == ECONNABORTED ||
           error == EINTR || error == EAGAIN || error == EBUSY || error == EMFILE || error == ENOMEM;
}

/* False once it has been tried often enough. */
static bool retry_later(struct name *name)
{
    name->not_before_ns = iol_boot_ns() + (FIRST_RETRY_NS << 2 * name->attempts);
    return ++name->attempts < ATTEMPTS;
}

static void give_up_file(struct staged *file, int error)
{
    struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        if (names_is_pending(name))
            name->state.error = error;
    LIST_FOREACH (name, &file->names, among_links)
        if (name->state.placing && !name->state.hidden)
            break;
    /* Whether the temporary file is still there tells whether it was renamed. */
    if (!name)
        drop_hidden_names(file);
    mode_stop();
}

static void end_pass(const struct pass *pass, bool has_sent, int error)
{
    struct staged *file = pass->upload.file;
    struct name *name;
    int64_t now = iol_boot_ns();
    bool is_whole = has_sent && !error && pass->may_place && !pass->upload.only_new_bytes;
    if (has_sent && pass->may_place)
        file->pushed_ns = now;
    LIST_FOREACH (name, &file->names, among_links) {
        if (is_whole && name->state.placed && name->since < pass->ticket) {
            name->since = pass->ticket;
            name->urgent = false;
        }
        if (!error) {
            name->attempts = 0;
            name->not_before_ns = pass->is_open ? now + OPEN_POLL_NS : 0;
        }
    }
    if (!names_links(file))
        drop_hidden_names(file);
    else if (error && !(may_pass(error) && retry_later(pass->name)))
        give_up_file(file, error);
    if (has_sent || error)
        queue_update_file(file);
    if (!mode_defers())
        staging_retire(file, false);
}

static void push_file(struct name *name)
{
    struct staged *file = name->file;
    struct pass pass = {.upload = {.file = file, .state = file->state, .fd = -1},
                        .name = name,
                        .ticket = queue_ticket(),
                        .edits = file->edits,
                        .may_place = true};
    int error = begin_pass(&pass);
    bool sends = !error && (!pass.is_open || queue_is_urgent(name) || plan_for_open_file(&pass));
    file->busy = true;
    if (sends)
        error = send_and_place(&pass);
    iol_close(pass.upload.fd);
    if (!file->live || (!error && !pass.is_open && !file->state.dirty))
        release_locks(file);
    file->busy = false;
    end_pass(&pass, sends, error);
}

/* A FUSE or NFS client keeps a file that was open under another name for a moment, and its directory is not empty. */
static void fail_or_retry(struct name *name, int error)
{
    bool may_be_emptying = name->state.was_directory && (error == ENOTEMPTY || error == EPERM);
    if ((may_pass(error) || may_be_emptying) && retry_later(name))
        return;
    name->state.error = error;
    queue_update(name);
    mode_stop();
}

static void push_removal(struct name *name)
{
    struct trip trip;
    struct name_state state = name->state;
    uint64_t since = name->since;
    set_out(&trip, name, NULL);
    int error = remote_remove(trip.path, &state);
    come_back(&trip);
    if (error) {
        fail_or_retry(name, error);
        return;
    }
    set_absent(name);
    disturb(name, since);
}

static void push_directory(struct name *name)
{
    struct trip trip;
    struct directory *directory = name->directory;
    struct directory_state state = directory->state;
    state.times_are_due &= !directory->unsettled;
    set_out(&trip, name, NULL);
    int error = remote_set_directory(trip.path, &state);
    come_back(&trip);
    /* Some servers let only the owner touch a directory, and the job did not ask for that. */
    if (error && (state.mode_is_due || state.times_are_set)) {
        fail_or_retry(name, error);
        return;
    }
    directory->disturbed = true;
    if (state.mode_is_due)
        name->status.mode = S_IFDIR | state.mode;
    if (state.times_are_due)
        name->changed_ns = iol_boot_ns();
    directory->state.mode_is_due = false;
    if (state.times_are_due && state.times_are_set == directory->state.times_are_set)
        directory->state.times_are_due = false;
    queue_update(name);
}

void push(struct name *name)
{
    if (name->file)
        push_file(name);
    else if (name->state.doomed)
        push_removal(name);
    else
        push_directory(name);
}
