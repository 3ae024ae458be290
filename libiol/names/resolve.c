#include "libiol/names/resolve.h"

#include <string.h>

#include "libiol/meter/clock.h"
#include "libiol/names/ask.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

/* The daemon holds the seqlock for a microsecond or so, unless it is preempted or stopped. */
#define SPINS 256
#define QUESTIONS 3

static bool copy_target(const struct iol_names *names, const struct iol_name *link, char text[IOL_STABLE_PATH])
{
    const struct iol_blob *target = iol_heap_at(names, link->data);
    size_t length = *(const volatile uint32_t *)&target->length;
    if (length >= IOL_STABLE_PATH)
        return false;
    memcpy(text, target->bytes, length);
    text[length] = '\0';
    return true;
}

/* A container has its own numbers for owners and mounts. */
static void translate(const struct iol_foreign_view *view, struct iol_metadata *attributes)
{
    attributes->uid = iol_id_inside(&view->users, attributes->uid);
    attributes->gid = iol_id_inside(&view->groups, attributes->gid);
    attributes->mount_id = 0;
    attributes->mask &= ~IOL_STATX_MOUNT_ID;
}

static bool capture(struct iol_resolution *resolution, enum iol_detail detail)
{
    struct iol_walk *walk = &resolution->walk;
    const struct iol_names *names = walk->names;
    const struct iol_name *entry = &resolution->entry;
    resolution->entry = *iol_name_at(names, walk->at);
    if (walk->foreign)
        translate(walk->foreign, &resolution->entry.attributes);
    resolution->ref = (struct iol_name_ref){names->instance,   names->resets,  walk->at,
                                            entry->generation, entry->changes, names->writes};
    if (detail == IOL_DETAIL_TARGET && S_ISLNK(entry->attributes.mode))
        return copy_target(names, entry, walk->text);
    return detail != IOL_DETAIL_PATH || iol_name_path(names, walk->at, walk->text);
}

/* `*use` gets what iol_walk_use says. */
static enum iol_outcome walk_table(struct iol_resolution *resolution, const char *path, enum iol_detail detail,
                                   unsigned *use)
{
    struct iol_walk *walk = &resolution->walk;
    for (int spin = 0; spin < SPINS; spin++) {
        uint64_t seq = iol_names_begin(walk->names);
        if (seq & 1)
            continue;
        enum iol_outcome outcome = iol_walk(walk, path);
        if (outcome == IOL_PATH_FOUND && !capture(resolution, detail))
            outcome = IOL_PATH_MOUNT;
        *use = iol_walk_use(walk);
        if (iol_names_held(walk->names, seq))
            return outcome;
    }
    return IOL_PATH_UNKNOWN;
}

static void begin_walk(struct iol_resolution *resolution, unsigned wants, int64_t began_ns)
{
    resolution->fetched = false;
    resolution->walk.names = resolution->attachment.names;
    resolution->walk.trees = iol_job.trees;
    resolution->walk.ages = iol_job.ages;
    resolution->walk.horizon.began_ns = began_ns;
    resolution->walk.horizon.now_ns = iol_boot_ns() + resolution->attachment.names->clock_shift_ns;
    resolution->walk.wants = wants;
    resolution->walk.view = resolution->attachment.view;
    resolution->walk.examined = false;
}

static bool ask(const struct iol_attachment *attachment, enum iol_op op, const char *path, unsigned wants,
                struct iol_message *reply)
{
    struct iol_stable_question question = {&iol_job, path, wants, attachment->view, attachment->session->client};
    return IOL_TIMED(wants & IOL_WANT_COPY ? IOL_OPENING : IOL_STATTING,
                     iol_stable_ask(iol_session_runtime_dir(), op, &question, reply, NULL));
}

void iol_names_tell(const struct iol_attachment *attachment, enum iol_op op, const char *path, unsigned wants)
{
    struct iol_message reply;
    ask(attachment, op, path, wants, &reply);
}

_Static_assert(IOL_WANTS < IOL_WANT_RENEWAL && IOL_WANT_RENEWAL < IOL_REFERENCE_NAME,
               "a reference has room for the wants");

void iol_name_used(struct iol_session *session, uint32_t index, unsigned wants)
{
    iol_session_refer(session, IOL_REFERENCE_SEEN, IOL_REFERENCE_NAME | wants, index);
}

enum iol_outcome iol_resolve_path(struct iol_resolution *resolution, const char *path, unsigned wants,
                                  enum iol_detail detail)
{
    struct iol_walk *walk = &resolution->walk;
    struct iol_message reply;
    enum iol_outcome outcome;
    unsigned use = 0;
    begin_walk(resolution, wants, resolution->attachment.session->job_began_ns);
    for (int asked = 0; (outcome = walk_table(resolution, path, detail, &use)) == IOL_PATH_UNKNOWN; asked++) {
        if (asked == QUESTIONS || !ask(&resolution->attachment, IOL_OP_RESOLVE, path, walk->wants, &reply) ||
            reply.resolved.outcome == IOL_PATH_MOUNT)
            return IOL_PATH_MOUNT;
        resolution->fetched |= reply.resolved.flags & IOL_RESOLVED_FETCHED;
        walk->examined = true;
        /* If the daemon has no copy to give by now, the file is found without one. */
        if (reply.resolved.outcome == IOL_PATH_FOUND)
            walk->wants &= ~IOL_WANT_COPY;
    }
    if (outcome != IOL_PATH_FOUND && outcome != IOL_PATH_MISSING)
        return outcome;
    if (walk->aging)
        iol_name_used(resolution->attachment.session, walk->aging, IOL_WANT_RENEWAL);
    if (walk->last_link)
        iol_name_used(resolution->attachment.session, walk->last_link, IOL_WANT_PASSAGE);
    iol_name_used(resolution->attachment.session, walk->at, use == walk->wants ? wants : use);
    return outcome;
}

enum iol_outcome iol_peek_path(struct iol_resolution *resolution, const char *path, unsigned wants)
{
    unsigned use;
    begin_walk(resolution, wants, IOL_NEVER);
    return walk_table(resolution, path, IOL_DETAIL_PATH, &use);
}

/* Pairs with the fence in the daemon's table_evict. */
static bool may_be_evicted(const struct iol_names *names, const struct iol_name_ref *ref)
{
    atomic_thread_fence(memory_order_acquire);
    return (int32_t)(ref->generation - names->evicted_up_to) <= 0;
}

static enum iol_fate fate_now(const struct iol_names *names, const struct iol_name_ref *ref, char *path)
{
    const struct iol_name *entry = iol_name_at(names, ref->index);
    if (names->instance != ref->instance || names->resets != ref->resets)
        return IOL_FATE_UNKNOWN;
    if (entry->generation != ref->generation)
        return may_be_evicted(names, ref) ? IOL_FATE_UNKNOWN : IOL_FATE_GONE;
    if (path && !iol_name_path(names, ref->index, path))
        return IOL_FATE_GONE;
    uint32_t changes = entry->changes - ref->changes;
    return !changes ? IOL_FATE_SAME : changes < IOL_CHANGE_OF_IDENTITY ? IOL_FATE_CHANGED : IOL_FATE_DOUBTFUL;
}

enum iol_fate iol_name_fate(const struct iol_names *names, const struct iol_name_ref *ref, char path[IOL_STABLE_PATH])
{
    /* The caller has caught up, so a change that is being written now is one that it need not see. */
    if (!path)
        return fate_now(names, ref, NULL);
    for (int spin = 0; spin < 4 * SPINS; spin++) {
        uint64_t seq = iol_names_begin(names);
        enum iol_fate fate = fate_now(names, ref, path);
        if (iol_names_held(names, seq))
            return fate;
        if (spin >= SPINS)
            IOL_SYS(sched_yield, 0);
    }
    return IOL_FATE_UNKNOWN;
}

bool iol_name_was_written(const struct iol_names *names, const struct iol_name_ref *ref)
{
    uint32_t end = IOL_ACQUIRE(names->writes);
    for (uint32_t at = ref->writes; at != end; at++)
        if (at - ref->writes == IOL_LOGGED_WRITES || names->written[at % IOL_LOGGED_WRITES] == ref->generation)
            return true;
    return false;
}
