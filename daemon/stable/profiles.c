#include "daemon/stable/profiles.h"

#include <string.h>

#include "daemon/base/loop.h"

#define JOBS 64
#define SERIALS (1U << 21)
#define LARGEST_PROFILE (16 << 20)
#define LARGEST_IDLE_PROFILE (256 << 10)

/* Nothing says when a job has ended, so its profile is saved whenever it has been still for this long. */
#define STILL_MS 1000

static struct stable_job jobs[JOBS];
static uint32_t last_serial;

static void save_still(void);
static struct timer saving = {.fire = save_still};

static void save(struct stable_job *job)
{
    for (int i = 0; job->unsaved && i < PROFILE_KEYS; i++)
        if (!i || job->keys[i] != job->keys[0])
            store_save_record(job->keys[i], job->used.bytes, job->used.length);
    job->unsaved = false;
}

static void save_still(void)
{
    for (struct stable_job *job = jobs; job < jobs + JOBS; job++) {
        if (job->active_ms + STILL_MS <= loop_now_ms())
            save(job);
        if (job->unsaved)
            loop_after(&saving, STILL_MS);
    }
}

void profiles_save(void)
{
    for (struct stable_job *job = jobs; job < jobs + JOBS; job++)
        save(job);
}

struct stable_job *profiles_find(int64_t began_ns)
{
    static struct stable_job *latest = jobs;
    for (struct stable_job *job = jobs; latest->began_ns != began_ns && job < jobs + JOBS; job++)
        latest = job;
    return began_ns && latest->began_ns == began_ns ? latest : NULL;
}

/* Or a series of large jobs would leave a gigabyte of profiles in memory. A job that does go on adds no more to its
 * own. */
static void close_large_profiles(void)
{
    for (struct stable_job *job = jobs; job < jobs + JOBS; job++) {
        bool is_still = job->active_ms + STILL_MS <= loop_now_ms();
        if (job->used.length > (is_still ? LARGEST_IDLE_PROFILE : LARGEST_PROFILE)) {
            save(job);
            path_list_free(&job->used);
            job->keys[0] = 0;
        }
    }
}

struct stable_job *profiles_job(int64_t began_ns)
{
    struct stable_job *job = profiles_find(began_ns);
    if (!job) {
        close_large_profiles();
        job = jobs;
        for (struct stable_job *other = jobs; other < jobs + JOBS; other++)
            job = other->active_ms < job->active_ms ? other : job;
        save(job);
        path_list_free(&job->used);
        last_serial = last_serial % (SERIALS - 1) + 1;
        *job = (struct stable_job){.began_ns = began_ns, .serial = last_serial};
    }
    job->active_ms = loop_now_ms();
    return job;
}

struct store_terms profiles_terms(const struct stable_job *job)
{
    return (struct store_terms){job->terms.manager, job->terms.policy, job->terms.priority};
}

void profiles_note_use(struct stable_job *job, uint32_t index, unsigned wants)
{
    if (!table_holds(index))
        return;
    if (wants & IOL_WANT_COPY)
        copies_used(index, profiles_terms(job));

    /* The entry is the one that the walk ended on. Inverted, the bit for passage says that the attributes were used. */
    struct name_state *state = table_state(index);
    unsigned used_for = ((wants | IOL_WANT_NOFOLLOW) & IOL_WANTS) ^ IOL_WANT_PASSAGE;
    unsigned before = state->used_by == job->serial ? state->used_for : 0;
    char path[IOL_STABLE_PATH];
    if (!job->keys[0] || !(used_for & ~before) || job->used.length > LARGEST_PROFILE ||
        !iol_name_path(names, index, path))
        return;
    state->used_by = job->serial;
    state->used_for = before | used_for;
    job->unsaved |= path_list_add(&job->used, wants | IOL_WANT_NOFOLLOW, path);
    loop_after(&saving, STILL_MS);
}
