#include "daemon/stable/replay.h"

#include <stdlib.h>
#include <string.h>

#include "cache/map.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/stable/follower.h"
#include "daemon/stable/job_command.h"
#include "daemon/stable/preload.h"
#include "daemon/stable/profile_index.h"

#define MOST_PROFILES 8

/* Looking for a profile costs about as much as this many misses: in the store, in a shared directory, by landmarks. */
#define MISSES_FOR_COMMAND 3
#define MISSES_FOR_LISTING 6
#define MISSES_FOR_LANDMARKS 12

/* Guesses wait for a profile that is on its way, but not for a shared directory that hangs. */
#define PATIENCE_MS 100

struct candidate {
    struct profile_label label;
    enum kinship kinship;
    uint32_t landmarks;
    bool is_shared;
};

struct replay {
    struct prefetch_request request;
    struct profile *profile;
    struct follower *followers[MOST_PROFILES];
    uint32_t follower_count;
    bool may_advance;
    LIST_ENTRY(replay) link; /* while it may */

    /* The search for the next. */
    bool is_waiting, has_asked_shared, has_relative;
    uint64_t waiting_since_ms;
    struct candidate tried[MOST_PROFILES];
    uint32_t tried_count;
    uint32_t unforeseen;  /* misses since the last try */
    struct map missed_in; /* their directories, as landmarks */
    struct profile_label *shared_labels;
    uint32_t shared_count;
    char trees[];
};

static struct shared_profiles shared;
static LIST_HEAD(, replay) advancing;

static void advance_all(void);
static struct timer advancing_timer = {.fire = advance_all};

static struct replay *replay_of(uint64_t job)
{
    const struct profile *profile = profiles_find(job);
    return profile ? profile->replay : NULL;
}

/* A file that is too large for a stand-in lacks nothing that a walk would wait for. */
static void step_resolved(struct batch_plan *plan, const char *path, enum iol_outcome outcome,
                          const struct iol_walk *walk)
{
    (void)path;
    const struct iol_metadata *is = &iol_name_at(names, walk->at)->attributes;
    bool is_opened = outcome == IOL_PATH_FOUND && walk->wants & IOL_WANT_COPY && S_ISREG(is->mode);
    if (is_opened && !iol_wants_copy_of(walk->wants, is->size))
        preload_await(walk->at, plan->urgency);
}

static void advance_all(void)
{
    for (struct replay *replay; (replay = LIST_FIRST(&advancing));) {
        LIST_REMOVE(replay, link);
        replay->may_advance = false;
        struct batch_plan plan = prefetch_plan(replay->request, URGENCY_AHEAD);
        plan.missed = prefetch_list_if_cheaper;
        plan.resolved = step_resolved;
        for (uint32_t i = 0; i < replay->follower_count; i++)
            batch_begin(&plan, follower_take(replay->followers[i]));
    }
}

/* Uses come in bursts, which then make one batch. */
static void advance_soon(struct replay *replay)
{
    if (replay->may_advance || !replay->follower_count)
        return;
    replay->may_advance = true;
    LIST_INSERT_HEAD(&advancing, replay, link);
    loop_after(&advancing_timer, 0);
}

static void begin_waiting(struct replay *replay)
{
    replay->is_waiting = true;
    replay->waiting_since_ms = loop_now_ms();
}

static bool was_tried(const struct replay *replay, const struct candidate *candidate)
{
    for (const struct candidate *tried = replay->tried; tried < replay->tried + replay->tried_count; tried++)
        if (tried->label.command == candidate->label.command && tried->is_shared == candidate->is_shared)
            return true;
    return false;
}

static struct candidate judge(const struct replay *replay, const struct profile_label *label, bool is_shared)
{
    const uint64_t *keys = replay->profile->keys;
    struct candidate candidate = {.label = *label, .is_shared = is_shared};
    if (label->command == keys[KEY_OF_COMMAND])
        candidate.kinship = KINSHIP_COMMAND;
    else if (label->program == (uint32_t)keys[KEY_OF_PROGRAM])
        candidate.kinship = KINSHIP_PROGRAM;
    for (int i = 0; i < LABEL_LANDMARKS && label->landmarks[i]; i++)
        candidate.landmarks += map_get(&replay->missed_in, label->landmarks[i]) != MAP_ABSENT;
    return candidate;
}

/* Each try by landmarks takes twice the misses of the last, so a job that is like no other makes few. */
static bool is_worth_trying(const struct replay *replay, const struct candidate *candidate)
{
    if (was_tried(replay, candidate))
        return false;
    if (candidate->is_shared &&
        (candidate->kinship == KINSHIP_COMMAND || (candidate->kinship && !replay->has_relative)))
        return true;
    return candidate->landmarks && replay->unforeseen >= (uint32_t)MISSES_FOR_LANDMARKS << replay->tried_count / 2;
}

static bool is_better(const struct candidate *one, const struct candidate *other)
{
    if (one->kinship != other->kinship && (one->kinship == KINSHIP_COMMAND || other->kinship == KINSHIP_COMMAND))
        return one->kinship > other->kinship;
    if (one->landmarks != other->landmarks)
        return one->landmarks > other->landmarks;
    return one->kinship != other->kinship ? one->kinship > other->kinship : one->label.made >= other->label.made;
}

static void choose_among(const struct replay *replay, const struct profile_label *labels, uint32_t count,
                         bool is_shared, struct candidate *best)
{
    for (uint32_t i = 0; labels && i < count; i++) {
        struct candidate candidate = judge(replay, &labels[i], is_shared);
        if (is_worth_trying(replay, &candidate) && (!best->label.command || is_better(&candidate, best)))
            *best = candidate;
    }
}

static void load_record(struct replay *replay, uint64_t key, void (*loaded)(void *job, char *bytes, size_t length))
{
    begin_waiting(replay);
    replay->is_waiting = store_load_record(key, loaded, (void *)(uintptr_t)replay->request.job);
}

static void similar_loaded(void *job, char *bytes, size_t length)
{
    replay_loaded((uintptr_t)job, KINSHIP_LANDMARKS, path_list_from(bytes, length));
}

static void search(struct replay *replay)
{
    if (replay->is_waiting || replay->tried_count == MOST_PROFILES || replay->follower_count == MOST_PROFILES)
        return;
    if (!replay->has_asked_shared && *replay->profile->sharing.directory) {
        if (replay->unforeseen < MISSES_FOR_LISTING)
            return;
        replay->has_asked_shared = true;
        begin_waiting(replay);
        shared.list(&replay->profile->sharing, replay->request.job);
        return;
    }
    struct candidate best = {0};
    uint32_t stored_count;
    const struct profile_label *stored = profile_index_labels(&stored_count);
    choose_among(replay, replay->shared_labels, replay->shared_count, true, &best);
    choose_among(replay, stored, stored_count, false, &best);
    if (!best.label.command)
        return;
    replay->tried[replay->tried_count++] = best;
    replay->has_relative |= best.is_shared && best.kinship;
    replay->unforeseen = 0;
    map_free(&replay->missed_in);
    begin_waiting(replay);
    if (best.is_shared)
        shared.load(&replay->profile->sharing, &best.label, best.kinship, replay->request.job);
    else
        load_record(replay, best.label.command, similar_loaded);
}

void replay_listed(uint64_t job, const struct profile_label *labels, uint32_t count)
{
    struct replay *replay = replay_of(job);
    if (!replay)
        return;
    replay->is_waiting = false;
    if (count && (replay->shared_labels = malloc(count * sizeof *labels))) {
        memcpy(replay->shared_labels, labels, count * sizeof *labels);
        replay->shared_count = count;
    }
    search(replay);
}

void replay_loaded(uint64_t job, enum kinship kinship, struct path_list paths)
{
    struct replay *replay = replay_of(job);
    if (!replay) {
        path_list_free(&paths);
        return;
    }
    replay->is_waiting = false;
    struct follower *follower = follower_new(paths, kinship == KINSHIP_COMMAND);
    if (!follower)
        return;
    size_t position = 0;
    for (const char *path; (path = path_list_next(&replay->profile->used, &position, &(unsigned){0}));)
        follower_used(follower, path);
    replay->followers[replay->follower_count++] = follower;
    replay->unforeseen = 0;
    map_free(&replay->missed_in);
    COUNT(PROFILES_FOLLOWED)++;
    advance_soon(replay);
}

static void program_loaded(void *job, char *bytes, size_t length)
{
    replay_loaded((uintptr_t)job, KINSHIP_PROGRAM, path_list_from(bytes, length));
}

static void command_loaded(void *job, char *bytes, size_t length)
{
    struct replay *replay = replay_of((uintptr_t)job);
    if (replay && !bytes)
        load_record(replay, replay->profile->keys[KEY_OF_PROGRAM], program_loaded);
    else
        replay_loaded((uintptr_t)job, KINSHIP_COMMAND, path_list_from(bytes, length));
}

static void load_own(struct profile *profile)
{
    struct replay *replay = profile->replay;
    profiles_save();
    profile_index_load();
    replay->is_waiting = false;
    if (!profile->keys[KEY_OF_COMMAND])
        return;
    replay->tried[replay->tried_count++].label.command = profile->keys[KEY_OF_COMMAND];
    load_record(replay, profile->keys[KEY_OF_COMMAND], command_loaded);
}

static struct replay *add_replay(struct profile *profile, struct prefetch_request request)
{
    size_t size = strlen(request.trees) + 1;
    struct replay *replay = profile->replay = calloc(1, sizeof *replay + size);
    if (replay) {
        replay->profile = profile;
        replay->request = request;
        replay->request.trees = memcpy(replay->trees, request.trees, size);
    }
    return replay;
}

void replay_begin(struct prefetch_request request)
{
    struct profile *profile = profiles_find(request.job);
    if (profile && !profile->replay && add_replay(profile, request))
        load_own(profile);
}

static void begin_unannounced(struct profile *profile, struct prefetch_request request)
{
    struct replay *replay = add_replay(profile, request);
    if (replay && job_command_find(jobs_find(request.job), iol_ages_skip(request.trees), load_own))
        begin_waiting(replay);
}

bool replay_missed(struct prefetch_request request, const struct iol_walk *walk)
{
    struct profile *profile = profiles_find(request.job);
    if (profile && !profile->replay && ++profile->first_misses == MISSES_FOR_COMMAND)
        begin_unannounced(profile, request);
    struct replay *replay = profile ? profile->replay : NULL;
    char path[IOL_STABLE_PATH];
    if (!replay || !iol_name_path(names, walk->at, path))
        return false;
    bool foreseen = false;
    for (uint32_t i = 0; i < replay->follower_count; i++)
        foreseen |= follower_missed(replay->followers[i], path);
    if (foreseen) {
        advance_soon(replay);
        return true;
    }
    const char *last_slash = strrchr(path, '/');
    replay->unforeseen++;
    map_put(&replay->missed_in, label_landmark(label_hash(path, last_slash ? last_slash - path : 0)), 0);
    search(replay);
    return replay->is_waiting && loop_now_ms() < replay->waiting_since_ms + PATIENCE_MS;
}

static void used(struct profile *profile, const char *path)
{
    struct replay *replay = profile->replay;
    for (uint32_t i = 0; replay && i < replay->follower_count; i++)
        follower_used(replay->followers[i], path);
    if (replay)
        advance_soon(replay);
}

static void ended(struct profile *profile)
{
    struct replay *replay = profile->replay;
    if (!replay)
        return;
    if (replay->may_advance)
        LIST_REMOVE(replay, link);
    for (uint32_t i = 0; i < replay->follower_count; i++)
        follower_free(replay->followers[i]);
    map_free(&replay->missed_in);
    free(replay->shared_labels);
    free(replay);
}

void replay_start(struct shared_profiles given)
{
    static struct profile_listener listener = {.used = used, .ended = ended};
    shared = given;
    profiles_listen(&listener);
}
