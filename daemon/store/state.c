/*
 * While the store is in use, the lane inspects its slot once a second: its paths, its index's health and the disk's
 * free space. A slot that fails is left and opened again. That waits until whatever is removing the store has been
 * quiet for a while, so that `rm -r` does not find new files behind it, unless a job wants the store now.
 */
#include "daemon/store/state.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"
#include "common/store_place.h"
#include "daemon/base/counts.h"
#include "daemon/base/disk.h"
#include "daemon/base/loop.h"
#include "daemon/store/changes.h"
#include "daemon/store/copying.h"
#include "daemon/store/table.h"
#include "daemon/store/watch.h"

#define INSPECT_MS 1000
#define QUIET_MS 500
#define RETRY_MS 5000
#define FULL_MS 60000
#define DEFAULT_LIMIT (64ULL << 30)

/* An estimate of a copy's entries in all the tables, here and in cache/. */
#define BYTES_PER_COPY 512

static enum {
    UNOPENED,
    OPENING,
    OPEN,
    UNUSABLE
} state;

static struct store_events events;
static struct store_slot *slot;
static uint64_t chosen_limit, set_aside, space, memory_limit = UINT64_MAX, failed_ms, disturbed_ms;

/* A quota does not show in the free space, so after a write has failed the limit is lower for a while. */
static uint64_t full_limit, full_until_ms, broken_until_ms;

static struct {
    struct task task;
    struct store_slot *former, *opened;
    bool remove_index;
    struct store_contents contents;
    uint64_t free_bytes;
} opening;

static struct {
    struct task task;
    struct store_slot *slot; /* NULL unless it is under way */
    bool awaited, again, intact;
    enum index_health health;
    const char *cause;
    uint64_t began_ms, held_bytes, free_bytes;
} inspection;

static void inspect_if_quiet(void);
static struct timer inspecting = {.fire = inspect_if_quiet}, resizing;

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static void apply_limit(void)
{
    uint64_t limit =
        chosen_limit ? least(chosen_limit - set_aside, space - space / 16) : least(DEFAULT_LIMIT, space / 2);
    if (slot->in_memory)
        limit = least(limit, memory_limit);
    store_table_set_limit(loop_now_ms() < full_until_ms ? least(limit, full_limit) : limit);
}

static void table_resized(void)
{
    loop_after(&inspecting, INSPECT_MS);
    loop_after(&resizing, slot && slot->in_memory ? 0 : INSPECT_MS);
}

static void leave_former(struct task *task)
{
    (void)task;
    if (opening.former)
        store_slot_leave(opening.former, opening.remove_index);
}

static void open_slot(struct task *task)
{
    leave_former(task);
    opening.opened = store_slot_open(&opening.contents);
    opening.free_bytes = opening.opened ? disk_free_bytes(opening.opened->slot_fd) : 0;
}

static void disturbed(enum store_disturbance what);

static void take_contents(void)
{
    const struct store_contents *contents = &opening.contents;
    COUNT(STORE_ORPHANS) += contents->orphans;
    COUNT(STORE_BAD_COPIES) += contents->missing;
    COUNT(STORE_REBUILDS) += contents->rebuilt;
    store_changes_direct(slot);
    store_table_load(contents->rows, contents->count);
    space = opening.free_bytes + store_table_bytes();
    apply_limit();
}

static void slot_opened(struct task *task)
{
    (void)task;
    if (opening.former)
        store_slot_release(opening.former);
    if (opening.opened && !store_watch_start(opening.opened, disturbed)) {
        snprintf(opening.contents.problem, sizeof opening.contents.problem, "inotify cannot watch it");
        opening.former = opening.opened;
        opening.opened = NULL;
        opening.task.run = leave_former;
        disk_submit(&opening.task);
        return;
    }
    slot = opening.opened;
    if (slot) {
        take_contents();
    } else {
        if (!failed_ms)
            complain("working without a store: cannot use '%s': %s", opening.contents.place, opening.contents.problem);
        failed_ms = loop_now_ms();
    }
    free(opening.contents.rows);
    state = slot ? OPEN : UNUSABLE;
    events.opened();
}

static void begin_opening(struct store_slot *former, bool remove_index)
{
    memset(&opening, 0, sizeof opening);
    opening.task = (struct task){.run = open_slot, .done = slot_opened};
    opening.former = former;
    opening.remove_index = remove_index;
    state = OPENING;
    disk_submit(&opening.task);
}

/* Without the watch, nobody would hear of a write to a copy that a program has open, so all count as damaged. */
static void reopen(const char *why, bool remove_index)
{
    struct store_slot *former = slot;
    complain("opening the store in '%s' anew: %s", former->path, why);
    COUNT(STORE_REBUILDS)++;
    table_resized();
    slot = NULL;
    disturbed_ms = full_until_ms = broken_until_ms = 0;
    store_watch_stop();
    store_changes_direct(NULL);
    begin_opening(former, remove_index);
    store_table_clear(true);
}

static void look(struct task *task)
{
    (void)task;
    inspection.intact = store_slot_intact(inspection.slot);
    inspection.health = store_index_health(&inspection.cause);
    inspection.free_bytes = disk_free_bytes(inspection.slot->slot_fd);
}

static void count_write_error(const char *cause)
{
    static bool complained;
    COUNT(STORE_WRITE_ERRORS)++;
    if (!complained)
        complain("cannot write to the store in '%s': %s", slot->path, cause);
    complained = true;
}

static void act_on_findings(void)
{
    if (!inspection.intact || inspection.health == INDEX_CORRUPT) {
        reopen(inspection.intact ? "its index is corrupt" : "it was removed", inspection.intact);
        return;
    }
    if (inspection.health == INDEX_FAILED)
        count_write_error(inspection.cause);
    space = inspection.free_bytes + inspection.held_bytes;
    apply_limit();
    if (loop_now_ms() < full_until_ms)
        loop_after(&inspecting, INSPECT_MS);
}

static void inspect(void);

static void inspected(struct task *task)
{
    (void)task;
    if (inspection.slot == slot)
        act_on_findings();
    store_slot_release(inspection.slot);
    inspection.slot = NULL;
    if (state == OPEN && inspection.again) {
        inspect();
        return;
    }
    bool awaited = inspection.awaited;
    inspection.awaited = inspection.again = false;
    if (state == OPEN && awaited)
        events.opened();
}

static void inspect(void)
{
    inspection.again = inspection.slot != NULL;
    if (inspection.again)
        return;
    disturbed_ms = 0;
    store_changes_flush();
    inspection.task = (struct task){.run = look, .done = inspected};
    inspection.slot = store_slot_hold(slot);
    inspection.began_ms = loop_now_ms();
    inspection.held_bytes = store_table_bytes();
    disk_submit(&inspection.task);
}

static void inspect_if_quiet(void)
{
    if (state != OPEN)
        return;
    if (disturbed_ms && loop_now_ms() < disturbed_ms + QUIET_MS)
        loop_after(&inspecting, QUIET_MS);
    else
        inspect();
}

static void disturbed(enum store_disturbance what)
{
    if (what == STORE_TOUCHED) {
        disturbed_ms = loop_now_ms();
        loop_after(&inspecting, QUIET_MS);
    } else {
        reopen(what == STORE_MOVED ? "it was moved" : "changes to it may have been missed", false);
    }
}

void store_state_write_failed(int error)
{
    if (state != OPEN)
        return;
    if (error == ENOENT) {
        inspect();
        return;
    }
    count_write_error(strerror(error));
    if (error == EROFS || error == EPERM || error == EACCES || error == EIO || error == EOPNOTSUPP)
        broken_until_ms = loop_now_ms() + FULL_MS;
    if ((error == ENOSPC || error == EDQUOT) && loop_now_ms() + FULL_MS - INSPECT_MS >= full_until_ms) {
        full_limit = store_table_bytes() - store_table_bytes() / 8;
        full_until_ms = loop_now_ms() + FULL_MS;
        loop_after(&inspecting, INSPECT_MS);
        apply_limit();
    }
}

bool store_state_writable(void)
{
    return loop_now_ms() >= broken_until_ms;
}

struct store_slot *store_state_slot(void)
{
    return slot;
}

void store_allow_memory(uint64_t bytes)
{
    bool changed = bytes != memory_limit;
    memory_limit = bytes;
    if (changed && state == OPEN && slot->in_memory)
        apply_limit();
}

uint64_t store_bookkeeping_bytes(void)
{
    return (uint64_t)store_table_peak() * BYTES_PER_COPY;
}

uint64_t store_memory_bytes(void)
{
    return slot && slot->in_memory ? store_table_bytes() : 0;
}

void store_start(uint64_t bytes, void (*resized)(void))
{
    resizing.fire = resized;
    chosen_limit = bytes;
    store_place_anchor();
}

uint64_t store_set_aside(uint64_t wanted)
{
    set_aside = chosen_limit ? least(wanted, chosen_limit / 2) : wanted;
    return set_aside;
}

uint64_t store_bytes(uint64_t spilled)
{
    return store_table_bytes() + spilled;
}

uint64_t store_limit(void)
{
    return store_table_limit() + set_aside;
}

void store_open(const struct store_events *wanted)
{
    if (state == UNOPENED && disk_start()) {
        events = *wanted;
        store_table_start(events.lost, table_resized);
        begin_opening(NULL, false);
    } else if (state == UNUSABLE && loop_now_ms() >= failed_ms + RETRY_MS) {
        begin_opening(NULL, false);
    } else if (state == OPEN && disturbed_ms) {
        inspection.awaited = true;
        inspect();
    } else if (state == OPEN) {
        loop_after(&inspecting, loop_now_ms() < inspection.began_ms + INSPECT_MS ? INSPECT_MS : 0);
    }
}

bool store_is_opening(void)
{
    return state == OPENING || inspection.awaited;
}

void store_report(json_t *status)
{
    static const char *const names[] = {
        [UNOPENED] = "unopened", [OPENING] = "opening", [OPEN] = "open", [UNUSABLE] = "unusable"};
    json_object_set_new(status, "store_state", json_string(names[state]));
    json_object_set_new(status, "store", escape_json(slot ? slot->path : ""));
    json_object_set_new(status, "store_progress_bytes", json_integer((json_int_t)store_copying_bytes()));
    json_object_set_new(status, "store_problem", escape_json(state == UNUSABLE ? opening.contents.problem : ""));
}

static void leave_slot(struct task *task)
{
    (void)task;
    if (opening.opened)
        store_slot_leave(opening.opened, false);
}

void store_stop(void)
{
    static struct task leaving = {.run = leave_slot};
    if (state != OPEN && state != OPENING)
        return;
    store_table_save_uses();
    store_changes_flush();
    disk_submit(&leaving);
    lane_await(&leaving, DISK_STOP_SECONDS);
}
