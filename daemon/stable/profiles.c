#include "daemon/stable/profiles.h"

#include <stdlib.h>

#include "daemon/base/loop.h"
#include "daemon/stable/glances.h"
#include "daemon/stable/name_eviction.h"
#include "daemon/stable/profile_index.h"

#define LARGEST_PROFILE (16 << 20)
#define SHARE_OF_NAMES 8

/* A shorter profile is of no use to another command. */
#define LEAST_LABELLED 32

static LIST_HEAD(, profile) profiles;
static SLIST_HEAD(, profile_listener) listeners;
static uint32_t last_serial;

static void save(struct profile *profile)
{
    if (!profile->unsaved || !profile->keys[KEY_OF_COMMAND])
        return;
    for (int i = 0; i < PROFILE_KEYS; i++)
        store_save_record(profile->keys[i], profile->used.bytes, profile->used.length);
    profile->unsaved = false;
    if (profile->path_count < LEAST_LABELLED)
        return;
    struct profile_label label = label_make(profile->keys, &profile->used);
    profile_index_add(&label);
}

void profiles_listen(struct profile_listener *listener)
{
    SLIST_INSERT_HEAD(&listeners, listener, link);
}

struct profile *profiles_first(void)
{
    return LIST_FIRST(&profiles);
}

void profiles_save(void)
{
    for (struct profile *profile = LIST_FIRST(&profiles); profile; profile = LIST_NEXT(profile, link))
        save(profile);
}

static void job_ended(struct job *job)
{
    if (!job->profile)
        return;
    save(job->profile);
    for (struct profile_listener *listener = SLIST_FIRST(&listeners); listener; listener = SLIST_NEXT(listener, link))
        listener->ended(job->profile);
    LIST_REMOVE(job->profile, link);
    path_list_free(&job->profile->used);
    free(job->profile);
}

void profiles_start(void)
{
    static struct job_listener listener = {.ended = job_ended};
    jobs_listen(&listener);
}

struct profile *profiles_of(struct job *job)
{
    if (job && !job->profile && (job->profile = calloc(1, sizeof *job->profile))) {
        job->profile->job = job->id;
        job->profile->began_ns = job->began_ns;
        job->profile->serial = ++last_serial;
        LIST_INSERT_HEAD(&profiles, job->profile, link);
    }
    if (!job || !job->profile)
        return NULL;
    job->profile->active_ms = loop_now_ms();
    return job->profile;
}

struct profile *profiles_find(uint64_t job)
{
    return jobs_find(job) ? jobs_find(job)->profile : NULL;
}

struct store_terms profiles_terms(const struct job *job)
{
    if (!job)
        return (struct store_terms){.manager = ""};
    return (struct store_terms){job->terms.manager, job->terms.policy, job->terms.priority, job->began_ns};
}

/* A replay of more names than the table holds would evict the first before the job came to them. */
static bool is_full(const struct profile *profile)
{
    return profile->used.length > LARGEST_PROFILE || profile->used.length > table_allowance() / SHARE_OF_NAMES;
}

void profiles_note_use(struct job *job, uint32_t index, unsigned wants)
{
    if (!table_holds(index))
        return;
    if (wants & (IOL_READ_LITTLE | IOL_READ_MUCH)) {
        if (job)
            glances_note(job->began_ns, index, wants & IOL_READ_LITTLE);
        return;
    }
    name_eviction_note_use(index);
    if (wants & IOL_WANT_COPY)
        copies_used(index, wants, profiles_terms(job));
    struct profile *profile = profiles_of(job);
    if (!profile)
        return;

    /* The entry is the one that the walk ended on. Inverted, the bit for passage says that the attributes were used. */
    struct name_state *state = table_state(index);
    unsigned used_for = ((wants | IOL_WANT_NOFOLLOW) & IOL_WANTS) ^ IOL_WANT_PASSAGE;
    unsigned before = state->used_by == profile->serial ? state->used_for : 0;
    char path[IOL_STABLE_PATH];
    profile->accounts[GUESS_COPIES].used_again += (used_for & before & IOL_WANT_COPY) != 0;
    if (!(used_for & ~before))
        return;
    state->used_by = profile->serial;
    state->used_for = before | used_for;
    profile->accounts[GUESS_ATTRIBUTES].used += !before;
    profile->accounts[GUESS_COPIES].used += (used_for & ~before & IOL_WANT_COPY) != 0;
    profile->accounts[GUESS_LISTINGS].used += (used_for & ~before & IOL_WANT_LISTING) != 0;
    if (is_full(profile) || !iol_name_path(names, index, path) ||
        !path_list_add(&profile->used, wants | IOL_WANT_NOFOLLOW, path))
        return;
    profile->unsaved = true;
    profile->path_count += !before;
    profile->grown_ms = loop_now_ms();
    for (struct profile_listener *listener = SLIST_FIRST(&listeners); listener; listener = SLIST_NEXT(listener, link))
        listener->used(profile, path);
}
