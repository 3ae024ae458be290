#include "daemon/stable/warm_tree.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/ipc/control.h"
#include "daemon/stable/batch.h"
#include "daemon/stable/stable.h"

#define WANTS (IOL_WANT_NOFOLLOW | IOL_WANT_LISTING | IOL_WANT_COPY | IOL_WANT_WHOLE | IOL_WANT_WAIT)

/* A file that has just been written is left to the mount for a moment. */
#define TRIES 3
#define PAUSE_MS 150

struct warming {
    uint64_t connection;
    int tries;
    uint32_t lacking;        /* paths that have been found and are not stored yet */
    struct path_list failed; /* in this try */
};

static struct warming *warming_of(const struct batch_plan *plan)
{
    return (struct warming *)(uintptr_t)plan->context;
}

static void add_children(struct batch_plan *plan, const char *path, const struct iol_name *directory)
{
    const struct iol_blob *listing = iol_heap_at(names, directory->data);
    char child[IOL_STABLE_PATH + NAME_MAX + 2];
    for (const char *at = listing->bytes; at < listing->bytes + listing->length;) {
        const struct iol_listed *listed = (const struct iol_listed *)at;
        at = listed->name + listed->length;
        if (iol_listed_is_dots(listed))
            continue;
        snprintf(child, sizeof child, "%s/%.*s", path, listed->length, listed->name);
        batch_add(plan, WANTS, child);
        warming_of(plan)->lacking++;
    }
}

static void resolved(struct batch_plan *plan, const char *path, enum iol_outcome outcome, const struct iol_walk *walk)
{
    const struct iol_name *entry = iol_name_at(names, walk->at);
    unsigned mode = entry->attributes.mode;
    bool has_no_bytes = mode && !S_ISDIR(mode) && !S_ISREG(mode);
    if (outcome == IOL_PATH_FOUND && S_ISDIR(mode))
        add_children(plan, path, entry);
    if (has_no_bytes || (outcome == IOL_PATH_FOUND && (S_ISDIR(mode) || entry->copy)))
        warming_of(plan)->lacking--;
    else
        path_list_add(&warming_of(plan)->failed, WANTS, path);
}

static bool caller_waits(const struct batch_plan *plan, struct store_terms *terms)
{
    (void)terms;
    return control_is_open(warming_of(plan)->connection);
}

static void tried(const struct batch_plan *plan, uint32_t count)
{
    (void)count;
    struct warming *warming = warming_of(plan);
    struct path_list failed = warming->failed;
    if (warming->lacking && ++warming->tries < TRIES) {
        struct batch_plan again = *plan;
        again.delay_ms = PAUSE_MS;
        warming->failed = (struct path_list){0};
        batch_begin(&again, failed);
        return;
    }
    const char *first = path_list_next(&failed, &(size_t){0}, &(unsigned){0});
    control_reply(warming->connection, (struct iol_message){.op = IOL_OP_WARM_TREE, .range.count = warming->lacking},
                  &(struct iol_payload){.text = first, .text_length = first ? strlen(first) : 0});
    path_list_free(&failed);
    free(warming);
}

void warm_tree_serve(const struct call *call)
{
    if (!stable_admit(call))
        return;
    struct path_list top = {0};
    struct warming *warming = calloc(1, sizeof *warming);
    if (!warming || !path_list_add(&top, WANTS, call->packet->text)) {
        free(warming);
        control_refuse(call->connection, ENOMEM, "the daemon has no memory");
        return;
    }
    *warming = (struct warming){.connection = call->connection, .lacking = 1};
    batch_begin(&(struct batch_plan){.trees = stable_trees_in(call->packet),
                                     .since_ns = iol_boot_ns(),
                                     .urgency = URGENCY_DEMAND,
                                     .wanted = caller_waits,
                                     .resolved = resolved,
                                     .done = tried,
                                     .context = (uintptr_t)warming},
                top);
}
