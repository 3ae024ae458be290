#include "daemon/stable/resolve.h"

#include "daemon/base/container_of.h"
#include "daemon/stable/changes.h"
#include "daemon/stable/glances.h"
#include "daemon/stable/preload.h"
#include "daemon/stable/probe.h"

/* An entry that keeps changing under its probes is left to the mount. */
#define MOST_STALLS 4

/* A listing brings every name's attributes into the mount's cache, and on FUSE it holds up lookups meanwhile. */
static struct pending *check(const struct resolution *resolution, const struct iol_walk *walk)
{
    struct pending *listing = pending_find(table_at(walk->at)->parent, IOL_NEED_LISTING);
    return listing && !resolution->stalls && !pending_find(walk->at, IOL_NEED_CHECK)
               ? listing
               : probe_check_for(walk, resolution->urgency);
}

static struct pending *obtain(const struct resolution *resolution, uint32_t index)
{
    struct pending *preload = preload_await(index, resolution->urgency);
    bool wants_all = resolution->wants & (IOL_WANT_WHOLE | IOL_WANT_CODE);
    if (preload || (!wants_all && glances_expected(resolution->terms.began_ns, index)))
        return preload;
    return copies_obtain(index, resolution->wants, resolution->urgency, resolution->terms);
}

static struct pending *start_work(struct resolution *resolution, const struct iol_walk *walk)
{
    /* A name that has only grown old says nothing of its neighbours. */
    if (resolution->missed && !resolution->stalls && !walk->lapsed)
        resolution->missed(resolution, walk);
    switch (walk->need) {
    case IOL_NEED_CHECK:
        return check(resolution, walk);
    case IOL_NEED_ACCESS:
        return probe_access(walk->at, walk->access, resolution->urgency);
    case IOL_NEED_LISTING:
        return probe_listing(walk->at, resolution->urgency);
    default:
        return obtain(resolution, walk->at);
    }
}

static bool stalled(struct resolution *resolution, const struct iol_walk *walk)
{
    bool again = walk->at == resolution->last_at && walk->need == resolution->last_need;
    resolution->stalls = again ? resolution->stalls + 1 : 0;
    resolution->last_at = walk->at;
    resolution->last_need = walk->need;
    return resolution->stalls > MOST_STALLS;
}

/* IOL_PATH_UNKNOWN with `*work` NULL asks for another walk at once. */
static enum iol_outcome supply(struct resolution *resolution, const struct iol_walk *walk, struct pending **work)
{
    /* The caller's view has been withdrawn since it asked. */
    if (!walk->at)
        return IOL_PATH_MOUNT;
    if (walk->need == IOL_NEED_ENTRY)
        return table_add(walk->at, walk->name, walk->name_length) ? IOL_PATH_UNKNOWN : IOL_PATH_MOUNT;
    if (walk->need == IOL_NEED_EXAMINED) {
        *work = changes_unexamined(iol_device_of(&table_at(walk->at)->attributes), resolution->began_ns);
        resolution->examined = !*work;
        return IOL_PATH_UNKNOWN;
    }
    *work = stalled(resolution, walk) ? NULL : start_work(resolution, walk);
    return *work ? IOL_PATH_UNKNOWN : walk->need == IOL_NEED_COPY ? IOL_PATH_FOUND : IOL_PATH_MOUNT;
}

static void advance(struct waiter *waiter)
{
    struct resolution *resolution = container_of(waiter, struct resolution, waiter);
    struct pending *work = NULL;
    struct iol_walk walk;
    walk.names = names;
    walk.ages = resolution->trees;
    walk.trees = iol_ages_skip(resolution->trees);
    walk.horizon = (struct iol_horizon){.began_ns = resolution->since_ns, .now_ns = resolution->began_ns};
    walk.wants = resolution->wants;
    walk.view = resolution->view;
    while (!work) {
        walk.examined = resolution->examined;
        enum iol_outcome outcome = iol_walk(&walk, resolution->path);
        if (outcome == IOL_PATH_UNKNOWN)
            outcome = supply(resolution, &walk, &work);
        if (outcome == IOL_PATH_FOUND && resolution->wants & IOL_WANT_COPY)
            copies_expected(walk.at);
        if (outcome != IOL_PATH_UNKNOWN) {
            resolution->done(resolution, outcome, &walk);
            return;
        }
    }
    pending_await(work, waiter, resolution->urgency);
}

void resolve(struct resolution *resolution)
{
    resolution->waiter = (struct waiter){.wake = advance};
    resolution->began_ns = iol_boot_ns();
    resolution->last_at = resolution->stalls = 0;
    resolution->examined = resolution->urgency != URGENCY_DEMAND;
    advance(&resolution->waiter);
}

void resolve_abandon(struct resolution *resolution)
{
    pending_leave(&resolution->waiter);
}
