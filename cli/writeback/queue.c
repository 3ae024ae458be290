#include "cli/writeback/queue.h"

#include <errno.h>

#include "cli/writeback/ledger.h"
#include "cli/writeback/lock.h"
#include "protocol/fault.h"
#include "protocol/stable.h"

/* A name waits so that a temporary file can be renamed or removed first; less long while there is a backlog. */
#define HOLD_NS (400 * MILLISECOND_NS)
#define SHORT_HOLD_NS (20 * MILLISECOND_NS)
#define BACKLOG 48

/* The kernel changes one name at a time in a directory. The others write their bytes meanwhile. */
#define PUSHERS_PER_DIRECTORY 3

#define LOOK_AHEAD 64

static TAILQ_HEAD(, directory) waiting = TAILQ_HEAD_INITIALIZER(waiting);
static TAILQ_HEAD(, name) failures = TAILQ_HEAD_INITIALIZER(failures);
static size_t length, failure_count;
static uint64_t last_ticket, flushed_to;
static bool is_pressed;
static void (*wake_pusher)(void);

void queue_start(void (*wake)(void))
{
    wake_pusher = wake;
}

uint64_t queue_ticket(void)
{
    return ++last_ticket;
}

size_t queue_length(void)
{
    return length;
}

size_t queue_failures(void)
{
    return failure_count;
}

void queue_set_pressed(bool pressed)
{
    is_pressed = pressed;
    if (pressed)
        wake_pusher();
}

static void enqueue(struct name *name)
{
    if (TAILQ_EMPTY(&name->parent->queue))
        TAILQ_INSERT_TAIL(&waiting, name->parent, among_waiting);
    TAILQ_INSERT_TAIL(&name->parent->queue, name, in_queue);
    name->queued = true;
    length++;
}

static void dequeue(struct name *name)
{
    TAILQ_REMOVE(&name->parent->queue, name, in_queue);
    if (TAILQ_EMPTY(&name->parent->queue))
        TAILQ_REMOVE(&waiting, name->parent, among_waiting);
    name->queued = false;
    length--;
}

/* Whether the server's directory is yet to gain or lose this name. */
static bool is_unsettled(const struct name *name)
{
    if (name->state.error)
        return false;
    return name->state.doomed || (name->file && (!name->state.placed || name->state.hidden));
}

static void leave_lists(struct name *name, bool stays_queued)
{
    if (name->queued && !stays_queued)
        dequeue(name);
    if (name->failed) {
        TAILQ_REMOVE(&failures, name, in_queue);
        name->failed = false;
        failure_count--;
    }
}

void queue_update(struct name *name)
{
    bool pending = names_is_pending(name);
    if (!pending)
        name->state.error = 0;
    leave_lists(name, pending && !name->state.error);
    if (name->state.error) {
        TAILQ_INSERT_TAIL(&failures, name, in_queue);
        name->failed = true;
        failure_count++;
    } else if (pending && !name->queued) {
        name->since = queue_ticket();
        name->queued_ns = iol_boot_ns();
        name->not_before_ns = 0;
        name->attempts = 0;
        name->urgent = false;
        enqueue(name);
    }
    name->parent->unsettled += is_unsettled(name) - name->unsettled;
    name->unsettled = is_unsettled(name);
    ledger_note(name);
}

void queue_update_file(struct staged *file)
{
    struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        queue_update(name);
}

bool queue_is_urgent(const struct name *name)
{
    return name->urgent || name->since < flushed_to;
}

/* A directory is removed, or given its times, once its own names are as they should be. */
static bool is_blocked(const struct name *name)
{
    if (name->pushing)
        return true;
    if (name->file)
        return name->file->busy;
    const struct directory *directory = name->directory;
    return directory && (directory->unsettled || directory->pushers) && !directory->state.mode_is_due;
}

static bool is_due(const struct name *name, int64_t now)
{
    if (name->attempts || !queue_is_urgent(name))
        if (now < name->not_before_ns)
            return false;
    int64_t hold = is_pressed || iol_fault("eager-push") ? 0 : length > BACKLOG ? SHORT_HOLD_NS : HOLD_NS;
    return queue_is_urgent(name) || now - name->queued_ns >= hold;
}

static struct name *next_in(const struct directory *directory, int64_t now)
{
    struct name *name = TAILQ_FIRST(&directory->queue);
    for (int seen = 0; name && seen < LOOK_AHEAD; seen++, name = TAILQ_NEXT(name, in_queue)) {
        bool has_turn = directory->pushers < PUSHERS_PER_DIRECTORY || name->urgent;
        if (!has_turn && seen > PUSHERS_PER_DIRECTORY)
            break;
        if (has_turn && !is_blocked(name) && is_due(name, now))
            return name;
    }
    return NULL;
}

static struct name *next(void)
{
    struct directory *directory;
    struct name *name = NULL;
    int64_t now = iol_boot_ns();
    TAILQ_FOREACH (directory, &waiting, among_waiting)
        if ((name = next_in(directory, now)))
            break;
    return name;
}

bool queue_has_work_due(void)
{
    return next();
}

struct name *queue_take(void)
{
    struct name *name = next();
    if (name)
        name->parent->pushers++;
    return name;
}

void queue_give_back(struct name *name)
{
    name->parent->pushers--;
    if (name->queued) {
        dequeue(name);
        enqueue(name);
    }
    lock_announce();
}

static bool is_in_scope(const struct name *name, const struct scope *scope)
{
    if (scope->matches)
        return scope->matches(name);
    if (scope->file)
        return name->file == scope->file;
    return !scope->name || (scope->below ? names_is_within(name, scope->name) : name == scope->name);
}

static bool hurry(struct name *name, const struct scope *scope, uint64_t ticket)
{
    if (!name->queued || name->since > ticket || !is_in_scope(name, scope))
        return false;
    if (!name->urgent) {
        name->urgent = true;
        TAILQ_REMOVE(&name->parent->queue, name, in_queue);
        TAILQ_INSERT_HEAD(&name->parent->queue, name, in_queue);
    }
    return true;
}

static bool hurry_matching(const struct scope *scope, uint64_t ticket)
{
    struct directory *directory;
    bool found = false;
    TAILQ_FOREACH (directory, &waiting, among_waiting) {
        for (struct name *name = TAILQ_FIRST(&directory->queue), *following; name; name = following) {
            following = TAILQ_NEXT(name, in_queue);
            found |= hurry(name, scope, ticket);
        }
    }
    return found;
}

static bool any_before(const struct scope *scope, uint64_t ticket)
{
    const struct directory *directory;
    const struct name *name;
    TAILQ_FOREACH (directory, &waiting, among_waiting)
        TAILQ_FOREACH (name, &directory->queue, in_queue)
            if (name->since < ticket && (scope ? name->urgent && is_in_scope(name, scope) : true))
                return true;
    return false;
}

bool queue_hurry(const struct scope *scope, uint64_t ticket)
{
    bool found = false;
    struct name *name;
    if (scope->file) {
        LIST_FOREACH (name, &scope->file->names, among_links)
            found |= hurry(name, scope, ticket);
    } else if (scope->name && !(scope->below && scope->name->directory)) {
        found = hurry((struct name *)scope->name, scope, ticket);
    } else if (scope->name || scope->matches) {
        found = any_before(scope, ticket) || hurry_matching(scope, ticket);
    } else {
        flushed_to = ticket > flushed_to ? ticket : flushed_to;
        found = any_before(NULL, ticket);
    }
    if (found)
        wake_pusher();
    return found;
}

int queue_settle(struct scope scope)
{
    const struct name *name;
    for (uint64_t ticket = queue_ticket(); queue_hurry(&scope, ticket);)
        lock_wait();
    TAILQ_FOREACH (name, &failures, in_queue)
        if (is_in_scope(name, &scope))
            return name->state.error == ERROR_CONFLICT ? EIO : name->state.error;
    return 0;
}

void queue_visit(void (*visit)(const struct name *name, void *context), void *context)
{
    const struct directory *directory;
    const struct name *name;
    TAILQ_FOREACH (directory, &waiting, among_waiting)
        TAILQ_FOREACH (name, &directory->queue, in_queue)
            visit(name, context);
}
