#include "daemon/stable/loading.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/profiles.h"
#include "daemon/stable/stable.h"
#include "daemon/stable/touches.h"
#include "protocol/loaded.h"
#include "protocol/sys.h"

/* A request on its way: the store opens, the copy's pages are checked, and then the spans are followed. */
struct loading {
    uint64_t connection, job;
    int pid;
    struct iol_loaded_object object;
    struct waiter waiter;
    struct parts_task checking;
    struct store_parts *parts;
    uint32_t awaited;
    bool followed;
};

static void end_without_copy(struct loading *loading)
{
    control_reply(loading->connection, (struct iol_message){.op = IOL_OP_LOADED}, NULL);
    free(loading);
}

static bool print_state(FILE *to, void *context)
{
    const struct loading *loading = context;
    const struct iol_chunk_map *map = store_parts_map(loading->parts);
    struct iol_loaded_copy_state state = {.followed = loading->followed};
    iol_copy_path(names, map->copy, state.copy);
    return fwrite(&state, sizeof state, 1, to) &&
           fwrite(map, iol_chunk_map_bytes(loading->object.attributes.size), 1, to);
}

static void span_followed(uint64_t who, uint32_t unused)
{
    struct loading *loading = (struct loading *)(uintptr_t)who;
    (void)unused;
    if (--loading->awaited)
        return;
    control_reply_printed(loading->connection, print_state, loading);
    store_parts_release(loading->parts);
    free(loading);
}

static void follow(struct loading *loading, const struct iol_loaded_span *span)
{
    struct touched_mapping mapping = {loading->pid, span->address,
                                      iol_pages_around(span->range, loading->object.attributes.size)};
    if (iol_range_is(store_parts_map(loading->parts), IOL_PAGE_CHECKED, mapping.range))
        return;
    loading->followed = true;
    loading->awaited++;
    touches_follow(loading->parts, loading->object.path, mapping,
                   (struct store_reply){.send = span_followed, .who = (uintptr_t)loading});
}

static void run_check(struct parts_task *task)
{
    const struct loading *loading = container_of(task, struct loading, checking);
    if (!store_parts_map(task->parts)->sealed)
        store_parts_check(task, (struct iol_range){0, loading->object.attributes.size});
}

static void checked(struct parts_task *task)
{
    struct loading *loading = container_of(task, struct loading, checking);
    if (!store_parts_copy(task->parts) || !store_parts_map(task->parts)->executable) {
        end_without_copy(loading);
        return;
    }
    loading->parts = store_parts_hold(task->parts);
    loading->awaited = 1;
    copies_note_parts(loading->object.path);
    for (uint32_t i = 0; i < loading->object.span_count; i++)
        follow(loading, &loading->object.spans[i]);
    span_followed((uintptr_t)loading, 0);
}

static void find_copy(struct waiter *waiter)
{
    struct loading *loading = container_of(waiter, struct loading, waiter);
    struct pending *opening = copies_store_opening();
    if (opening) {
        pending_await(opening, waiter, URGENCY_AHEAD);
        return;
    }
    struct store_parts *parts =
        copies_open(loading->object.path, &loading->object.attributes, profiles_terms(jobs_find(loading->job)));
    loading->checking = (struct parts_task){.run = run_check, .done = checked};
    if (!parts || !store_parts_submit(parts, &loading->checking, 0, NULL, URGENCY_DEMAND))
        end_without_copy(loading);
    if (parts)
        store_parts_release(parts);
}

/* The caller's question has just put the file in the table. In a container, its path may mean another here. */
static bool is_sound(const struct iol_loaded_object *object)
{
    uint32_t index = memchr(object->path, 0, sizeof object->path) ? table_find_path(object->path) : 0;
    if (!index || object->span_count > IOL_MOST_SPANS || object->attributes.size > IOL_LARGEST_STORED)
        return false;
    const struct iol_name *entry = table_at(index);
    return S_ISREG(entry->attributes.mode) && !(entry->flags & IOL_NAME_UNSERVED) &&
           entry->attributes.device == object->attributes.device;
}

void loading_serve(const struct call *call)
{
    if (!stable_admit_viewer(call))
        return;
    struct loading *loading = call->packet->text_length == sizeof loading->object ? calloc(1, sizeof *loading) : NULL;
    if (!loading) {
        control_refuse(call->connection, EINVAL, "the request is malformed, or the daemon has no memory");
        return;
    }
    const struct job *job = jobs_for(call, NULL);
    loading->connection = call->connection;
    loading->job = job ? job->id : 0;
    loading->pid = call->pid;
    loading->waiter.wake = find_copy;
    memcpy(&loading->object, call->packet->text, sizeof loading->object);
    if (is_sound(&loading->object))
        find_copy(&loading->waiter);
    else
        end_without_copy(loading);
}
