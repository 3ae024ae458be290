/* Serves the requests about stable trees. It owns the questions that wait for a mount, oldest first. */
#include "daemon/stable/stable.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/arena/memory.h"
#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/references.h"
#include "daemon/managers/rulebook.h"
#include "daemon/stable/admission.h"
#include "daemon/stable/batch.h"
#include "daemon/stable/changes.h"
#include "daemon/stable/name_eviction.h"
#include "daemon/stable/places.h"
#include "daemon/stable/probe.h"
#include "daemon/stable/replay.h"
#include "daemon/stable/stored.h"
#include "daemon/stable/trust.h"
#include "daemon/stable/views.h"
#include "daemon/stable/watch_share.h"
#include "daemon/stable/watches.h"
#include "daemon/stable/writers.h"
#include "protocol/sys.h"

/* A client then asks the mount itself. That is before its own deadline, which would have it shun the daemon. */
#define DEADLINE_MS 1500

struct question {
    struct resolution resolution;
    struct prefetch_request prefetch;
    uint64_t connection, deadline_ms;
    bool counted; /* by the client */
    char manager[IOL_MAX_MANAGER_NAME + 1];
    TAILQ_ENTRY(question) link;
    char text[];
};

static TAILQ_HEAD(, question) questions = TAILQ_HEAD_INITIALIZER(questions);

static void expire(void);
static struct timer expiring = {.fire = expire};

static bool start(void)
{
    static bool started;
    if (!started && (names || table_start(tables.header->instance, watches_end)) && places_start() &&
        watches_start((struct watch_events){.event = changes_apply, .overflowed = table_reset})) {
        started = true;
        views_start();
        watch_share_start();
        name_eviction_start();
        profiles_start();
        writers_start(changes_maybe_written);
        copies_open_store();
    }
    return started;
}

static bool start_for(const struct call *call)
{
    if (!start())
        return admission_refuse(call, names ? PROBLEM_NO_INOTIFY : PROBLEM_NO_TABLE);
    doorbell_catch_up();
    return true;
}

bool stable_admit(const struct call *call)
{
    return start_for(call) && admission_of_peer(call);
}

bool stable_admit_viewer(const struct call *call)
{
    return start_for(call) && admission_of_viewer(call);
}

const char *stable_trees_in(const struct iol_packet *packet)
{
    size_t length = strlen(packet->text);
    return packet->text + length + (length < packet->text_length);
}

/* A check that began then or later is the job's own. */
static int64_t since_of(const struct job *job)
{
    return job ? job->began_ns : iol_boot_ns();
}

void stable_serve_names(const struct call *call)
{
    if (!stable_admit_viewer(call) || !admission_of_mapper(call))
        return;
    mount_table_refresh();
    struct iol_payload payload = {.fd_count = doorbell_works() ? 1 : 2,
                                  .fds = {table_client_fd(), watches_inotify_fd()}};
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_NAMES}, &payload);
}

void stable_serve_job(const struct call *call)
{
    const struct iol_message *request = &call->packet->message;
    if (!stable_admit_viewer(call) || !admission_of_mapper(call))
        return;
    if (!views_share_a_tree(call->packet->message.stable.view, iol_ages_skip(stable_trees_in(call->packet)))) {
        admission_refuse(call, PROBLEM_OTHER_MOUNT);
        return;
    }
    mount_table_refresh();
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_STABLE_JOB}, NULL);
    references_drain();
    profiles_save();
    rulebook_refresh();
    copies_open_store();
    if (table_overflowed() && !pending_count())
        table_reset();

    struct job *job = jobs_for(call, call->packet->text);
    struct profile *profile = profiles_of(job);
    if (!profile)
        return;
    memcpy(profile->keys, request->stable.profiles, sizeof profile->keys);
    const char *trees = stable_trees_in(call->packet), *end = trees + strlen(trees);
    sharing_parse(&profile->sharing, end < call->packet->text + call->packet->text_length ? end + 1 : "");
    replay_begin((struct prefetch_request){job->id, job->began_ns, trees});
}

/* `copied` is the entry whose copy the caller is to use, or 0. */
static void close_question(struct question *question, struct iol_message reply, uint32_t copied)
{
    struct iol_copy_paths paths = {0};
    if (copied && iol_name_path(names, copied, paths.original))
        iol_copy_path(names, table_at(copied)->copy, paths.copy);
    control_reply(question->connection, reply,
                  &(struct iol_payload){.text = (const char *)&paths, .text_length = copied ? sizeof paths - 1 : 0});
    TAILQ_REMOVE(&questions, question, link);
    free(question);
}

static void describe(const struct iol_name *entry, struct iol_message *reply)
{
    reply->resolved.flags = entry->flags & IOL_NAME_EXECUTABLE ? IOL_RESOLVED_EXECUTABLE : 0;
    reply->resolved.device = iol_device_of(&entry->attributes);
    reply->resolved.inode = entry->attributes.inode;
    reply->resolved.size = entry->attributes.size;
    reply->resolved.mtime_ns = entry->attributes.mtime_ns;
    reply->resolved.ctime_ns = entry->attributes.ctime_ns;
}

/* For a caller that has no page of its own. */
static void count_for_caller(const struct question *question, enum iol_outcome outcome, const struct iol_walk *walk,
                             bool copied)
{
    bool served =
        outcome == IOL_PATH_MISSING || (outcome == IOL_PATH_FOUND && (copied || !(walk->wants & IOL_WANT_COPY)));
    COUNT(STABLE_HITS) += served;
    COUNT(STABLE_MOUNT_CALLS) += !served && outcome != IOL_PATH_OUTSIDE;
    COUNT(STORE_OPENS) += copied;
    if (outcome != IOL_PATH_FOUND && outcome != IOL_PATH_MISSING)
        return;
    struct job *job = jobs_find(question->prefetch.job);
    profiles_note_use(job, walk->last_link, IOL_WANT_PASSAGE);
    profiles_note_use(job, walk->at, iol_walk_use(walk));
}

static void answer(struct resolution *resolution, enum iol_outcome outcome, const struct iol_walk *walk)
{
    struct question *question = container_of(resolution, struct question, resolution);
    struct iol_message reply = {.op = IOL_OP_RESOLVE, .resolved.outcome = outcome};
    uint32_t copied = 0;
    if (outcome == IOL_PATH_FOUND) {
        const struct iol_name *entry = table_at(walk->at);
        describe(entry, &reply);
        if (resolution->last_at == walk->at && resolution->last_need == IOL_NEED_COPY &&
            table_state(walk->at)->just_fetched)
            reply.resolved.flags |= IOL_RESOLVED_FETCHED;
        if (walk->wants & IOL_WANT_COPY && S_ISREG(entry->attributes.mode) && entry->copy)
            copied = walk->at;
    }
    if (!question->counted)
        count_for_caller(question, outcome, walk, copied);
    close_question(question, reply, copied);
}

static void leave_to_mount(struct question *question)
{
    close_question(question, (struct iol_message){.op = IOL_OP_RESOLVE, .resolved.outcome = IOL_PATH_MOUNT}, 0);
}

static void expire(void)
{
    for (struct question *question = TAILQ_FIRST(&questions), *next; question; question = next) {
        next = TAILQ_NEXT(question, link);
        if (question->resolution.wants & IOL_WANT_WAIT)
            continue;
        if (question->deadline_ms > loop_now_ms()) {
            loop_after(&expiring, question->deadline_ms - loop_now_ms());
            return;
        }
        uint32_t index = table_follow(question->resolution.waiter.on->entry);
        if (index)
            pending_put_off(index, DEADLINE_MS);
        resolve_abandon(&question->resolution);
        leave_to_mount(question);
    }
}

static void missed(struct resolution *resolution, const struct iol_walk *walk)
{
    struct prefetch_request prefetch = container_of(resolution, struct question, resolution)->prefetch;
    if (replay_missed(prefetch, walk))
        return;
    /* A guess must not list again what the job's age lets it keep. */
    prefetch.since_ns -= walk->horizon.max_age_ns;
    resolution->wants |= prefetch_missed(prefetch, walk);
}

/* NULL if the caller has had its reply. */
static struct question *take_question(const struct call *call)
{
    const struct iol_packet *packet = call->packet;
    if (!stable_admit_viewer(call))
        return NULL;
    struct question *question = malloc(sizeof *question + packet->text_length + 1);
    if (!question) {
        control_refuse(call->connection, ENOMEM, "the daemon has no memory");
        return NULL;
    }
    memcpy(question->text, packet->text, packet->text_length + 1);
    const char *trees = question->text + (stable_trees_in(packet) - packet->text);
    struct job *job = jobs_for(call, NULL);
    struct store_terms terms = profiles_terms(job);
    snprintf(question->manager, sizeof question->manager, "%s", terms.manager);
    terms.manager = question->manager;
    question->prefetch = (struct prefetch_request){profiles_of(job) ? job->id : 0, since_of(job), trees};
    question->connection = call->connection;
    question->deadline_ms = loop_now_ms() + DEADLINE_MS;
    question->counted = packet->message.client;
    question->resolution = (struct resolution){.path = question->text,
                                               .trees = trees,
                                               .since_ns = question->prefetch.since_ns,
                                               .wants = packet->message.stable.wants & IOL_WANTS,
                                               .view = packet->message.stable.view,
                                               .urgency = URGENCY_DEMAND,
                                               .terms = terms,
                                               .missed = missed,
                                               .done = answer};
    TAILQ_INSERT_TAIL(&questions, question, link);
    loop_after(&expiring, DEADLINE_MS);
    return question;
}

void stable_serve_resolve(const struct call *call)
{
    struct question *question = take_question(call);
    COUNT(STABLE_QUESTIONS)++;
    /* A fetch may have to choose a victim, and the policy must know of the uses that came before it. */
    if (question && question->resolution.wants & IOL_WANT_COPY && store_free_bytes() < IOL_SMALL_COPY)
        references_drain();
    if (question)
        resolve(&question->resolution);
}

static void let_go(struct waiter *waiter)
{
    leave_to_mount(container_of(waiter, struct question, resolution.waiter));
}

/* The path is canonical. */
void stable_serve_let_go(const struct call *call)
{
    struct question *question = take_question(call);
    uint32_t index = question ? table_find_path(question->text) : 0;
    struct pending *transfer = index ? copies_let_go(index) : NULL;
    if (transfer) {
        question->resolution.waiter.wake = let_go;
        pending_await(transfer, &question->resolution.waiter, URGENCY_DEMAND);
    } else if (question) {
        leave_to_mount(question);
    }
}

static void expire_and_list(uint32_t index, void *paths)
{
    struct iol_name *entry = table_at(index);
    bool listed = S_ISDIR(entry->attributes.mode) && entry->listed_ns != IOL_NEVER;
    char path[IOL_STABLE_PATH];
    if (entry->checked_ns != IOL_NEVER && iol_name_path(names, index, path))
        path_list_add(paths, IOL_WANT_NOFOLLOW | IOL_WANT_PASSAGE | (listed ? IOL_WANT_LISTING : IOL_WANT_AHEAD), path);
    table_mark(index, ENTRY_EXPIRED);
}

static void refreshed(const struct batch_plan *plan, uint32_t resolved)
{
    control_reply(plan->context, (struct iol_message){.op = IOL_OP_REFRESH, .range.count = resolved}, NULL);
}

/* The path is canonical, and its tree is the path itself or, for a file, its directory. */
void stable_serve_refresh(const struct call *call)
{
    if (!stable_admit(call))
        return;
    mount_table_refresh();
    struct path_list paths = {0};
    uint32_t index = table_find_path(call->packet->text);
    table_lock();
    if (index)
        table_visit(index, expire_and_list, &paths);
    table_unlock();
    int64_t now = iol_boot_ns();
    batch_begin(&(struct batch_plan){.trees = stable_trees_in(call->packet),
                                     .since_ns = now,
                                     .job = now,
                                     .urgency = URGENCY_AHEAD,
                                     .missed = prefetch_list_if_cheaper,
                                     .done = refreshed,
                                     .context = call->connection},
                paths);
}

void stable_serve_stored(const struct call *call)
{
    if (start_for(call))
        stored_list(call);
}

void stable_serve_unstore(const struct call *call)
{
    if (start_for(call))
        stored_evict(call);
}

void stable_used(const struct client *client, uint32_t index, unsigned wants)
{
    if (!(wants & IOL_WANT_RENEWAL))
        profiles_note_use(jobs_of(client), index, wants);
    else if (table_holds(index))
        probe_renew(index);
}

void stable_read_gauges(void)
{
    if (names)
        trust_follow_test_clock();
    COUNT(NAMES) = table_count();
    COUNT(NAMES_BYTES) = table_bytes();
    COUNT(STABLE_WATCHES) = watches_count();
}

bool stable_busy(void)
{
    return pending_count() || batch_count() || store_parts_busy();
}

void stable_stop(void)
{
    references_drain();
    profiles_save();
}
