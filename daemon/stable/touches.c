#include "daemon/stable/touches.h"

#include <stdlib.h>
#include <sys/param.h>

#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/ipc/clients.h"
#include "daemon/stable/page_scan.h"
#include "daemon/store/check_ahead.h"
#include "daemon/store/range_fetch.h"

#define MOST_FOLLOWED 4096

#define SHORTEST_PAUSE_MS 8
#define LONGEST_PAUSE_MS 1000

/* Looking takes at most one part in this many of the time. */
#define LOOKING_SHARE 10

/* A run is fetched ahead of by a share of its length, which bounds what a wrong guess takes from the link. */
#define AHEAD_SHARE 8
#define SHORTEST_RUN (32 << 20)
#define MOST_AHEAD (64 << 20)

/* The reply to a process that waits for last looks. */
struct farewell {
    struct store_reply reply;
    uint32_t awaited;
};

struct follower {
    struct store_parts *parts;
    struct range_fetch *fetch;
    struct store_reply opened;
    struct page_scan scan;
    struct parts_task look;
    uint64_t due_ms, ahead_end, swept;
    uint32_t pause_ms;
    bool opening, looking, is_last;
    struct farewell *farewell;
    LIST_ENTRY(follower) link;
};

static LIST_HEAD(, follower) followers = LIST_HEAD_INITIALIZER(followers);
static uint32_t count;

static void look_at_due(void);
static struct timer looking = {.fire = look_at_due};

static void leave_farewell(struct farewell *farewell)
{
    if (!farewell || --farewell->awaited)
        return;
    store_reply_send(&farewell->reply);
    free(farewell);
}

static void end(struct follower *follower)
{
    LIST_REMOVE(follower, link);
    count--;
    leave_farewell(follower->farewell);
    range_fetch_drop(follower->fetch, RANGE_EXPECTED);
    range_fetch_end(follower->fetch, NULL, NULL);
    store_parts_release(follower->parts);
    page_scan_free(&follower->scan);
    free(follower);
}

static void fetch_ahead(struct follower *follower, struct iol_range run)
{
    uint64_t length = run.end - run.start;
    struct iol_range ahead = {run.end, MIN(run.end + MIN(length / AHEAD_SHARE, MOST_AHEAD), follower->scan.range.end)};
    if (length < SHORTEST_RUN || follower->is_last)
        return;
    if (follower->ahead_end > ahead.start && follower->ahead_end <= ahead.end)
        ahead.start = follower->ahead_end;
    follower->ahead_end = ahead.end;
    range_fetch_add(follower->fetch, RANGE_EXPECTED, ahead);
}

/*
 * A guessed byte takes about a third of the time of one that a fault waits for. So once a third of the mapping has been
 * sent, the rest is swept from its start, as fast as keeps the total within twice what the mount alone would send.
 */
static void sweep(struct follower *follower)
{
    const struct page_scan *scan = &follower->scan;
    uint64_t size = scan->range.end - scan->range.start, sent = scan->sent_bytes;
    if (3 * sent < size)
        return;
    uint64_t reach = 2 * sent >= size ? size : (uint64_t)((double)sent * (double)size / (double)(size - sent));
    struct iol_range next = {scan->range.start + follower->swept, scan->range.start + reach};
    if (reach > follower->swept)
        range_fetch_add(follower->fetch, RANGE_EXPECTED, next);
    follower->swept = MAX(follower->swept, reach);
}

static void take_runs(struct follower *follower)
{
    const struct page_scan *scan = &follower->scan;
    const struct iol_chunk_map *map = store_parts_map(follower->parts);
    struct iol_range unchecked = {UINT64_MAX, 0};
    for (const struct iol_range *run = scan->runs; run && run < scan->runs + scan->run_count; run++) {
        if (iol_has_unchecked(map, *run))
            unchecked = (struct iol_range){MIN(unchecked.start, run->start), run->end};
        fetch_ahead(follower, *run);
        range_fetch_add(follower->fetch, RANGE_READ, *run);
    }
    if (unchecked.end)
        store_check_later(follower->parts, unchecked);
    if (!follower->is_last)
        sweep(follower);
}

static bool has_more_to_learn(const struct follower *follower)
{
    return follower->scan.alive && store_parts_copy(follower->parts) &&
           !iol_range_is(store_parts_map(follower->parts), IOL_PAGE_CHECKED, follower->scan.range);
}

static void run_look(struct parts_task *task)
{
    page_scan_run(&container_of(task, struct follower, look)->scan);
}

static void begin_look(struct follower *follower);

static void look_done(struct parts_task *task)
{
    struct follower *follower = container_of(task, struct follower, look);
    follower->looking = false;
    take_runs(follower);
    if (follower->is_last || !has_more_to_learn(follower)) {
        end(follower);
        return;
    }
    uint32_t least_ms = MAX(SHORTEST_PAUSE_MS, LOOKING_SHARE * follower->scan.busy_ms);
    follower->pause_ms =
        follower->scan.run_count ? least_ms : MAX(least_ms, MIN(2 * follower->pause_ms, LONGEST_PAUSE_MS));
    follower->due_ms = loop_now_ms() + follower->pause_ms;
    if (follower->farewell)
        begin_look(follower);
    else
        loop_after(&looking, follower->pause_ms);
}

static void begin_look(struct follower *follower)
{
    if (follower->opening || follower->looking)
        return;
    follower->looking = true;
    follower->is_last = follower->farewell;
    follower->look = (struct parts_task){.run = run_look, .done = look_done};
    store_parts_submit(follower->parts, &follower->look, 0, NULL, URGENCY_DEMAND);
}

static void look_at_due(void)
{
    struct follower *follower;
    LIST_FOREACH (follower, &followers, link) {
        if (follower->due_ms > loop_now_ms())
            loop_after(&looking, follower->due_ms - loop_now_ms());
        else
            begin_look(follower);
    }
}

static void begin_following(void *context)
{
    struct follower *follower = context;
    follower->opening = false;
    follower->due_ms = loop_now_ms() + SHORTEST_PAUSE_MS;
    loop_after(&looking, SHORTEST_PAUSE_MS);
    store_reply_send(&follower->opened);
}

void touches_follow(struct store_parts *parts, const char *path, struct touched_mapping mapping,
                    struct store_reply reply)
{
    const struct mount *mount = mounts_find(mount_table, path);
    struct lane *lane = mount ? mount_table_lane(mount) : NULL;
    struct follower *follower = lane && count < MOST_FOLLOWED ? calloc(1, sizeof *follower) : NULL;
    if (!follower || !page_scan_begin(&follower->scan, mapping.pid, mapping.address, mapping.range) ||
        !(follower->fetch = range_fetch_begin(parts, path, lane))) {
        if (follower)
            page_scan_free(&follower->scan);
        free(follower);
        store_reply_send(&reply);
        return;
    }
    follower->parts = store_parts_hold(parts);
    follower->opened = reply;
    LIST_INSERT_HEAD(&followers, follower, link);
    count++;
    /* Where the store has some pages, they are probably all that is needed. */
    follower->opening = iol_run_end(store_parts_map(parts), IOL_PAGE_STORED, false, mapping.range) == mapping.range.end;
    if (follower->opening)
        range_fetch_open(follower->fetch, begin_following, follower);
    else
        begin_following(follower);
}

enum datagram_outcome touches_serve_unmapping(struct client *client, struct iol_packet *packet)
{
    uint64_t address = packet->message.stored.address;
    struct farewell *farewell = malloc(sizeof *farewell);
    if (!farewell)
        return DATAGRAM_DONE;
    *farewell = (struct farewell){{clients_answer, client->id, packet->message.ticket}, 1};
    struct follower *follower;
    LIST_FOREACH (follower, &followers, link) {
        if (follower->scan.pid != client->pid || follower->farewell || (address && follower->scan.address != address))
            continue;
        follower->farewell = farewell;
        farewell->awaited++;
        begin_look(follower);
    }
    leave_farewell(farewell);
    return DATAGRAM_ANSWERED_LATER;
}
