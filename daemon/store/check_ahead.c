#include "daemon/store/check_ahead.h"

#include <stdlib.h>
#include <sys/param.h>

#include "daemon/base/container_of.h"

#define LEAST_AHEAD (2 << 20)
#define MOST_AHEAD (256 << 20)

struct check {
    struct parts_task task;
    struct iol_range range;
    struct store_reply reply;
};

static void run_check(struct parts_task *task)
{
    store_parts_check(task, container_of(task, struct check, task)->range);
}

static void check_done(struct parts_task *task)
{
    struct check *check = container_of(task, struct check, task);
    store_reply_send(&check->reply);
    free(check);
}

static void begin_check(struct store_parts *parts, struct iol_range range, struct store_reply reply)
{
    struct check *check = malloc(sizeof *check);
    if (!check) {
        store_reply_send(&reply);
        return;
    }
    *check = (struct check){{.run = run_check, .done = check_done}, range, reply};
    store_parts_submit(parts, &check->task, 0, NULL, reply.send ? URGENCY_DEMAND : URGENCY_BULK);
}

void store_check_later(struct store_parts *parts, struct iol_range range)
{
    begin_check(parts, range, (struct store_reply){0});
}

/* A reader that goes on from the last checks is kept as far ahead of as it has come. */
void store_check_for_reader(struct store_parts *parts, struct check_ahead *ahead, struct iol_range range,
                            struct store_reply reply)
{
    begin_check(parts, range, reply);
    if (range.start < ahead->begun.start || range.start > ahead->begun.end)
        ahead->begun = range;
    uint64_t lead = MIN(MAX(range.end - ahead->begun.start, LEAST_AHEAD), MOST_AHEAD);
    struct iol_range next = {MAX(ahead->begun.end, range.end), range.end + lead};
    if (next.start + lead / 2 > next.end)
        return;
    ahead->begun.end = next.end;
    store_check_later(parts, next);
}
