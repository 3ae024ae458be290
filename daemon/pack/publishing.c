#include "daemon/pack/publishing.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/base/problems.h"
#include "daemon/managers/references.h"
#include "daemon/pack/publication.h"
#include "daemon/pack/shared_listings.h"
#include "daemon/stable/profiles.h"
#include "daemon/store/parts.h"
#include "protocol/sys.h"

/* Below the first, sharing takes more requests than it saves. Only so many are saved in one turn of the loop. */
#define LEAST_PATHS 16
#define MOST_PATHS 65536

#define MOST_OFFERS 16

/* A short pause will do once a profile has doubled, so that a job with many pauses does not write many packs. */
#define STILL_MS 2000
#define LONG_STILL_MS 30000

/* The last pages that a job has read reach the store a moment after its end. */
#define SETTLING_MS 300
#define LONGEST_SETTLING_MS 3000

/* A job that is the same as one so recent is not even compared with the directory. */
#define RECENT_JOBS 64
#define RECENT_MS 600000

#define NICENESS 10
#define STOP_POLL_MS 10
#define STOP_PATIENCE_MS 20000

struct offer {
    uint64_t job, keys[PROFILE_KEYS], made_ms;
    int64_t began_ns;
    struct path_list used;
    struct publication publication;
    uint64_t fingerprint;
    struct task task;
    bool is_unwanted;
    TAILQ_ENTRY(offer) link;
};

static TAILQ_HEAD(, offer) offers = TAILQ_HEAD_INITIALIZER(offers);
static uint32_t offer_count;
static struct offer *current;
static bool is_stopping;

static struct {
    uint64_t fingerprint, until_ms;
} recent[RECENT_JOBS];

static void begin_next(void);
static struct timer beginning = {.fire = begin_next};

static void offer_still_profiles(void);
static struct timer watching = {.fire = offer_still_profiles};

static void free_offer(struct offer *offer)
{
    pack_writer_free(&offer->publication.writer);
    path_list_free(&offer->used);
    free(offer);
}

static void withdraw(struct offer *offer)
{
    TAILQ_REMOVE(&offers, offer, link);
    offer_count--;
}

static void offer_profile(struct profile *profile)
{
    if (profile->path_count < LEAST_PATHS || !profile->keys[KEY_OF_COMMAND] ||
        !shared_listings_may_be_wanted(&profile->sharing))
        return;
    struct offer *offer = TAILQ_FIRST(&offers);
    while (offer && offer->job != profile->job)
        offer = TAILQ_NEXT(offer, link);
    if (offer || (offer_count == MOST_OFFERS && (offer = TAILQ_FIRST(&offers)))) {
        withdraw(offer);
        free_offer(offer);
    }
    if (!(offer = calloc(1, sizeof *offer)))
        return;
    offer->job = profile->job;
    offer->began_ns = profile->began_ns;
    offer->made_ms = loop_now_ms();
    offer->publication.sharing = profile->sharing;
    memcpy(offer->keys, profile->keys, sizeof offer->keys);
    size_t position = 0;
    unsigned wants;
    const char *path;
    for (int count = 0; count < MOST_PATHS && (path = path_list_next(&profile->used, &position, &wants)); count++)
        path_list_add(&offer->used, wants, path);
    profile->offered_count = profile->path_count;
    TAILQ_INSERT_TAIL(&offers, offer, link);
    offer_count++;
    loop_after(&beginning, 0);
}

static void offer_still_profiles(void)
{
    for (struct profile *profile = profiles_first(); profile; profile = LIST_NEXT(profile, link)) {
        if (profile->path_count <= profile->offered_count + profile->offered_count / 4)
            continue;
        uint64_t due_ms =
            profile->grown_ms + (profile->path_count >= 2 * profile->offered_count ? STILL_MS : LONG_STILL_MS);
        if (due_ms <= loop_now_ms())
            offer_profile(profile);
        else
            loop_after(&watching, due_ms - loop_now_ms());
    }
}

static void profile_grew(struct profile *profile, const char *path)
{
    (void)path;
    if (profile->path_count >= LEAST_PATHS)
        loop_after(&watching, STILL_MS);
}

/* The store does not know which job read which pages. Those of a library are much the same for all. */
static bool is_jobs_own(const struct offer *offer, const char *path, const struct copy *copy)
{
    if (copy->size <= STORE_SMALL_FILE)
        return offer->publication.sharing.is_invited;
    return copy->held && (copy->fetched_ns >= offer->began_ns || name_export_is_code(path));
}

/* Calls `visit` for each file whose bytes the job used and the pack is to have. Returns a hash of all that it used. */
static uint64_t visit_files(struct offer *offer, void (*visit)(struct name_export *export, const char *path))
{
    const char *directory = offer->publication.sharing.directory, *path;
    uint64_t fingerprint = store_hash(directory, strlen(directory), offer->publication.sharing.limit);
    struct map seen = {0};
    size_t position = 0;
    for (unsigned wants; (path = path_list_next(&offer->used, &position, &wants));) {
        uint64_t hash = label_hash(path, strlen(path));
        const struct copy *copy =
            wants & IOL_WANT_COPY && map_get(&seen, hash) == MAP_ABSENT ? name_export_copy_at(path) : NULL;
        fingerprint += hash;
        if (!copy || !is_jobs_own(offer, path, copy) || !map_put(&seen, hash, 0))
            continue;
        fingerprint += copy->version + copy->held / CATALOG_LARGEST_FRAME;
        if (visit)
            visit(&offer->publication.writer.export, path);
    }
    map_free(&seen);
    return fingerprint;
}

static void end_current(void)
{
    free_offer(current);
    current = NULL;
    loop_after(&beginning, 0);
}

static void publish(struct task *task)
{
    struct offer *offer = container_of(task, struct offer, task);
    setpriority(PRIO_PROCESS, (id_t)IOL_SYS(gettid, 0), NICENESS);
    offer->is_unwanted = !shared_is_wanted(&offer->publication.sharing);
    if (!offer->is_unwanted)
        publication_run(&offer->publication);
}

static void published(struct task *task)
{
    const struct offer *offer = container_of(task, struct offer, task);
    const struct publication *publication = &offer->publication;
    if (offer->is_unwanted)
        shared_listings_note_unwanted(&publication->sharing);
    if (publication->error && publication->sharing.is_invited)
        problems_note(publication->error == EPERM ? PROBLEM_SHARED_NOT_PRIVATE : PROBLEM_SHARED_UNWRITABLE,
                      publication->sharing.directory);
    if (!publication->error) {
        recent[offer->fingerprint % RECENT_JOBS].fingerprint = offer->fingerprint;
        recent[offer->fingerprint % RECENT_JOBS].until_ms = loop_now_ms() + RECENT_MS;
    }
    COUNT(SHARED_WRITES) += publication->is_written;
    end_current();
}

static void planned(struct pack_writer *writer)
{
    static struct lane *lane;
    struct offer *offer = container_of(writer, struct offer, publication.writer);
    offer->task = (struct task){.run = publish, .done = published};
    if (lane || (lane = lane_new(1)))
        lane_submit(lane, &offer->task, URGENCY_DEMAND);
    else
        end_current();
}

static bool is_recent(uint64_t fingerprint)
{
    return recent[fingerprint % RECENT_JOBS].fingerprint == fingerprint &&
           recent[fingerprint % RECENT_JOBS].until_ms > loop_now_ms();
}

static void plan(struct offer *offer)
{
    struct publication *publication = &offer->publication;
    struct pack_writer *writer = &publication->writer;
    char label[LABEL_TEXT];
    offer->fingerprint = visit_files(offer, NULL);
    if (is_recent(offer->fingerprint) || !pack_writer_begin(writer)) {
        end_current();
        return;
    }
    publication->label = label_make(offer->keys, &offer->used);
    label_format(&publication->label, label);
    catalog_put_label(writer->to, label);
    catalog_put_profile(writer->to,
                        &(struct packed_profile){publication->label.command, offer->used.bytes, offer->used.length});
    visit_files(offer, name_export_file);
    writer->without_bytes = !publication->sharing.is_invited;
    writer->planned = planned;
    pack_writer_plan(writer);
}

static void begin_next(void)
{
    struct offer *offer = TAILQ_FIRST(&offers);
    if (current || !offer)
        return;
    uint64_t age_ms = loop_now_ms() - offer->made_ms;
    if ((age_ms < SETTLING_MS && !is_stopping) || (age_ms < LONGEST_SETTLING_MS && store_parts_busy())) {
        loop_after(&beginning, is_stopping ? STOP_POLL_MS : SETTLING_MS);
        return;
    }
    withdraw(offer);
    plan(current = offer);
}

void publishing_start(void)
{
    static struct profile_listener listener = {.used = profile_grew, .ended = offer_profile};
    profiles_listen(&listener);
}

void publishing_finish(void)
{
    static struct timer polling = {.fire = loop_stop};
    is_stopping = true;
    references_drain();
    for (struct profile *profile = profiles_first(); profile; profile = LIST_NEXT(profile, link))
        offer_profile(profile);
    uint64_t written = 0, written_ms = loop_now_ms();
    while ((current || offer_count) && loop_now_ms() < written_ms + STOP_PATIENCE_MS) {
        loop_after(&beginning, 0);
        loop_after(&polling, STOP_POLL_MS);
        loop_run();
        if (current && mount_table_is_silent(current->publication.sharing.directory))
            return;
        if (current && current->publication.writer.bytes != written) {
            written = current->publication.writer.bytes;
            written_ms = loop_now_ms();
        }
    }
}
