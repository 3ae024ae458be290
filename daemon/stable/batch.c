#include "daemon/stable/batch.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "protocol/managers.h"

#define MOST_BATCHES 1024

/* Enough paths to span many directories, each of which takes several round trips in a row. */
#define WINDOW 1024
#define TURN 64

/* Demands take room in the store as they begin, and must leave threads for the programs that wait. */
#define DEMAND_WINDOW 24

struct path_batch {
    struct batch_plan plan;
    struct path_list paths;
    size_t next;
    uint64_t start_ms;
    uint32_t under_way, resolved;
    struct store_terms terms;
    char manager[IOL_MAX_MANAGER_NAME + 1];
    TAILQ_ENTRY(path_batch) link;
    char trees[];
};

struct batch_request {
    struct resolution resolution;
    struct path_batch *batch;
    char path[];
};

static TAILQ_HEAD(, path_batch) batches = TAILQ_HEAD_INITIALIZER(batches);
static uint32_t count;

static void take_turns(void);
static struct timer turning = {.fire = take_turns};

static void request_missed(struct resolution *resolution, const struct iol_walk *walk)
{
    const struct batch_plan *plan = &container_of(resolution, struct batch_request, resolution)->batch->plan;
    if (plan->missed)
        plan->missed(plan, walk);
}

static void request_done(struct resolution *resolution, enum iol_outcome outcome, const struct iol_walk *walk)
{
    struct path_batch *batch = container_of(resolution, struct batch_request, resolution)->batch;
    batch->under_way--;
    batch->resolved += outcome == IOL_PATH_FOUND || outcome == IOL_PATH_MISSING;
    if (batch->plan.resolved)
        batch->plan.resolved(&batch->plan, resolution->path, outcome, walk);
    free(resolution);
    loop_after(&turning, 0);
}

static bool is_demand(const struct path_batch *batch)
{
    return batch->plan.urgency == URGENCY_DEMAND;
}

static void send_request(struct path_batch *batch, const char *path, unsigned wants)
{
    size_t size = strlen(path) + 1;
    struct batch_request *request = malloc(sizeof *request + size);
    if (!request)
        return;
    request->batch = batch;
    request->resolution = (struct resolution){.path = memcpy(request->path, path, size),
                                              .trees = batch->trees,
                                              .since_ns = batch->plan.since_ns,
                                              .wants = is_demand(batch) ? wants : wants & ~IOL_WANT_WAIT,
                                              .urgency = batch->plan.urgency,
                                              .terms = batch->terms,
                                              .missed = request_missed,
                                              .done = request_done};
    batch->under_way++;
    resolve(&request->resolution);
}

static bool still_wanted(struct path_batch *batch)
{
    struct store_terms terms = {.manager = ""};
    if (batch->plan.wanted && !batch->plan.wanted(&batch->plan, &terms))
        return false;
    *stpncpy(batch->manager, terms.manager, IOL_MAX_MANAGER_NAME) = '\0';
    batch->terms = terms;
    batch->terms.manager = batch->manager;
    return true;
}

static void take_turn(struct path_batch *batch)
{
    if (!still_wanted(batch))
        batch->next = batch->paths.length;
    uint32_t window = is_demand(batch) ? DEMAND_WINDOW : WINDOW;
    unsigned wants;
    const char *path;
    for (int sent = 0; batch->under_way < window && (path = path_list_next(&batch->paths, &batch->next, &wants));) {
        send_request(batch, path, wants);
        if (++sent == TURN) {
            loop_after(&turning, 0);
            break;
        }
    }
}

static void end(struct path_batch *batch)
{
    TAILQ_REMOVE(&batches, batch, link);
    count--;
    if (batch->plan.done)
        batch->plan.done(&batch->plan, batch->resolved);
    path_list_free(&batch->paths);
    free(batch);
}

static void take_turns(void)
{
    for (struct path_batch *batch = TAILQ_FIRST(&batches), *next; batch; batch = next) {
        if (batch->start_ms > loop_now_ms())
            loop_after(&turning, batch->start_ms - loop_now_ms());
        else if (batch->next < batch->paths.length)
            take_turn(batch);
        next = TAILQ_NEXT(batch, link);
        if (batch->next >= batch->paths.length && !batch->under_way)
            end(batch);
    }
}

void batch_begin(const struct batch_plan *plan, struct path_list paths)
{
    size_t size = strlen(plan->trees) + 1;
    struct path_batch *batch = paths.length && count < MOST_BATCHES ? calloc(1, sizeof *batch + size) : NULL;
    if (!batch) {
        path_list_free(&paths);
        if (plan->done)
            plan->done(plan, 0);
        return;
    }
    batch->plan = *plan;
    batch->plan.trees = memcpy(batch->trees, plan->trees, size);
    batch->paths = paths;
    batch->start_ms = loop_now_ms() + plan->delay_ms;
    TAILQ_INSERT_TAIL(&batches, batch, link);
    count++;
    loop_after(&turning, 0);
}

void batch_add(struct batch_plan *plan, unsigned wants, const char *path)
{
    path_list_add(&container_of(plan, struct path_batch, plan)->paths, wants, path);
}

uint32_t batch_count(void)
{
    return count;
}
