#include "daemon/store/range_fetch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/store/copying.h"
#include "protocol/sys.h"

/* Enough to keep the link busy while some of them write. */
#define MOST_TASKS 4
#define TASK_BYTES (1 << 20)
#define TASK_RANGES 256

struct callback {
    void (*call)(void *context);
    void *context;
};

struct range_queue {
    struct iol_range *ranges;
    uint32_t next, count, capacity;
};

struct range_fetch {
    struct store_parts *parts;
    struct lane *lane;
    uint64_t key, version, size;
    struct range_queue queues[RANGE_KINDS];
    uint32_t tasks;
    int fd;
    bool opening, closing, failed, ending;
    struct parts_task open_task;
    struct task close_task;
    struct callback opened, closed;
    LIST_ENTRY(range_fetch) link;
    char path[];
};

struct range_task {
    struct parts_task task;
    struct range_fetch *fetch;
    bool failed;
    uint64_t bytes;
    uint32_t count;
    struct iol_range ranges[TASK_RANGES];
};

static LIST_HEAD(, range_fetch) fetches = LIST_HEAD_INITIALIZER(fetches);

static void notify(struct callback *callback)
{
    struct callback due = *callback;
    callback->call = NULL;
    if (due.call)
        due.call(due.context);
}

static bool has_version(const struct range_fetch *fetch)
{
    struct stat status;
    return store_original_status(fetch->fd, &status) == 0 && store_version(&status) == fetch->version;
}

static bool read_ranges(const struct range_task *task, char *to)
{
    const struct iol_range *end = task->ranges + task->count;
    for (const struct iol_range *range = task->ranges; range < end; range++)
        for (uint64_t at = range->start; at < range->end; at += IOL_ADVICE_BYTES)
            posix_fadvise(task->fetch->fd, (off_t)at, MIN(IOL_ADVICE_BYTES, range->end - at), POSIX_FADV_WILLNEED);
    for (const struct iol_range *range = task->ranges; range < end; range++) {
        ssize_t length = (ssize_t)(range->end - range->start);
        if (pread(task->fetch->fd, to, length, (off_t)range->start) != length)
            return false;
        to += length;
    }
    return true;
}

static void run_ranges(struct parts_task *parts_task)
{
    struct range_task *task = container_of(parts_task, struct range_task, task);
    char *bytes = malloc(task->bytes), *next = bytes;
    task->failed = !bytes || !read_ranges(task, bytes) || !has_version(task->fetch);
    for (const struct iol_range *range = task->ranges; !task->failed && range < task->ranges + task->count; range++) {
        task->failed = store_parts_write(parts_task, range->start, next, range->end - range->start);
        next += range->end - range->start;
    }
    free(bytes);
}

static void advance(struct range_fetch *fetch);

static void ranges_done(struct parts_task *parts_task)
{
    struct range_task *task = container_of(parts_task, struct range_task, task);
    struct range_fetch *fetch = task->fetch;
    COUNT(STORE_FAILED_FETCHES) += task->failed && !fetch->failed;
    fetch->failed |= task->failed;
    fetch->tasks--;
    free(task);
    advance(fetch);
}

/* Takes the next pages that are missing out of the queue. */
static void take_ranges(struct range_task *task, struct range_queue *queue)
{
    const struct iol_chunk_map *map = store_parts_map(task->fetch->parts);
    while (queue->next < queue->count && task->count < TASK_RANGES && task->bytes + IOL_PAGE <= TASK_BYTES) {
        struct iol_range *rest = &queue->ranges[queue->next];
        struct iol_range run = iol_first_run(map, IOL_PAGE_STORED, false, *rest);
        run.end = MIN(run.end, run.start + (TASK_BYTES - task->bytes) / IOL_PAGE * IOL_PAGE);
        rest->start = run.end;
        queue->next += rest->start == rest->end;
        if (run.start < run.end)
            task->ranges[task->count++] = run;
        task->bytes += run.end - run.start;
    }
    if (queue->next == queue->count)
        queue->next = queue->count = 0;
}

/* False if there is nothing to begin. */
static bool begin_task(struct range_fetch *fetch)
{
    struct range_task *task = malloc(sizeof *task);
    if (!task) {
        fetch->failed = true;
        return false;
    }
    *task = (struct range_task){.task = {.run = run_ranges, .done = ranges_done}, .fetch = fetch};
    for (int kind = 0; kind < RANGE_KINDS && !task->count; kind++)
        take_ranges(task, &fetch->queues[kind]);
    if (task->count && store_parts_submit(fetch->parts, &task->task, task->bytes, fetch->lane, URGENCY_AHEAD)) {
        fetch->tasks++;
        return true;
    }
    fetch->failed = task->count;
    free(task);
    return false;
}

static void run_open(struct parts_task *task)
{
    struct range_fetch *fetch = container_of(task, struct range_fetch, open_task);
    fetch->fd = store_original_open(fetch->path);
    if (fetch->fd >= 0)
        posix_fadvise(fetch->fd, 0, 0, POSIX_FADV_RANDOM);
}

static void open_done(struct parts_task *task)
{
    struct range_fetch *fetch = container_of(task, struct range_fetch, open_task);
    fetch->opening = false;
    fetch->failed |= fetch->fd < 0;
    struct callback opened = fetch->opened;
    fetch->opened.call = NULL;
    advance(fetch);
    notify(&opened);
}

static void begin_opening(struct range_fetch *fetch, enum urgency urgency)
{
    fetch->opening = true;
    fetch->open_task = (struct parts_task){.run = run_open, .done = open_done};
    store_parts_submit(fetch->parts, &fetch->open_task, 0, fetch->lane, urgency);
}

static void run_close(struct task *task)
{
    iol_close(container_of(task, struct range_fetch, close_task)->fd);
}

static void close_done(struct task *task)
{
    struct range_fetch *fetch = container_of(task, struct range_fetch, close_task);
    fetch->closing = false;
    fetch->fd = -1;
    advance(fetch);
}

static void free_fetch(struct range_fetch *fetch)
{
    LIST_REMOVE(fetch, link);
    store_parts_release(fetch->parts);
    for (int kind = 0; kind < RANGE_KINDS; kind++)
        free(fetch->queues[kind].ranges);
    notify(&fetch->closed);
    free(fetch);
}

static bool has_ranges(const struct range_fetch *fetch)
{
    return !fetch->failed && (fetch->queues[RANGE_EXPECTED].count || fetch->queues[RANGE_READ].count);
}

static void advance(struct range_fetch *fetch)
{
    if (fetch->opening || fetch->closing)
        return;
    if (fetch->fd < 0 && has_ranges(fetch)) {
        begin_opening(fetch, URGENCY_AHEAD);
        return;
    }
    while (fetch->tasks < MOST_TASKS && has_ranges(fetch) && begin_task(fetch))
        continue;
    if (fetch->tasks)
        return;
    if (fetch->fd >= 0 && (fetch->ending || fetch->failed)) {
        fetch->closing = true;
        fetch->close_task = (struct task){.run = run_close, .done = close_done};
        lane_submit(fetch->lane, &fetch->close_task, URGENCY_DEMAND);
    } else if (fetch->ending) {
        free_fetch(fetch);
    }
}

struct range_fetch *range_fetch_begin(struct store_parts *parts, const char *path, struct lane *lane)
{
    const struct copy *copy = store_parts_copy(parts);
    size_t path_size = strlen(path) + 1;
    struct range_fetch *fetch = copy ? malloc(sizeof *fetch + path_size) : NULL;
    if (!fetch)
        return NULL;
    *fetch = (struct range_fetch){.parts = store_parts_hold(parts),
                                  .lane = lane,
                                  .key = copy->key,
                                  .version = copy->version,
                                  .size = copy->size,
                                  .fd = -1};
    memcpy(fetch->path, path, path_size);
    LIST_INSERT_HEAD(&fetches, fetch, link);
    return fetch;
}

void range_fetch_open(struct range_fetch *fetch, void (*opened)(void *context), void *context)
{
    fetch->opened = (struct callback){opened, context};
    begin_opening(fetch, URGENCY_DEMAND);
}

void range_fetch_add(struct range_fetch *fetch, enum range_kind kind, struct iol_range range)
{
    struct range_queue *queue = &fetch->queues[kind];
    range = iol_pages_around(range, fetch->size);
    if (fetch->failed || iol_range_is(store_parts_map(fetch->parts), IOL_PAGE_STORED, range))
        return;
    if (queue->count && queue->ranges[queue->count - 1].end == range.start)
        queue->ranges[queue->count - 1].end = range.end;
    else if (GROW(queue->ranges, queue->capacity, queue->count))
        queue->ranges[queue->count++] = range;
    advance(fetch);
}

void range_fetch_drop(struct range_fetch *fetch, enum range_kind kind)
{
    fetch->queues[kind].next = fetch->queues[kind].count = 0;
}

void range_fetch_end(struct range_fetch *fetch, void (*closed)(void *context), void *context)
{
    fetch->closed = (struct callback){closed, context};
    fetch->ending = true;
    advance(fetch);
}

bool range_fetch_let_go(uint64_t key)
{
    bool is_open = false;
    for (struct range_fetch *fetch = LIST_FIRST(&fetches), *next; fetch; fetch = next) {
        next = LIST_NEXT(fetch, link);
        if (fetch->key != key)
            continue;
        fetch->failed = true;
        is_open |= fetch->opening || fetch->closing || fetch->fd >= 0;
        advance(fetch);
    }
    return is_open;
}
