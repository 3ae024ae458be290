#include "daemon/pack/shared_listings.h"

#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/pack/shared_directory.h"
#include "daemon/stable/replay.h"

#define DIRECTORIES 8
#define FRESH_MS 5000

static struct listing {
    struct sharing sharing;
    struct shared_labels labels;
    uint64_t asked_ms, fresh_until_ms;
    bool is_unwanted;

    /* A thread has the task, and `found`, while any jobs wait. */
    struct task task;
    struct shared_labels found;
    bool found_unwanted;
    uint64_t *jobs;
    uint32_t job_count, job_capacity;
} listings[DIRECTORIES];

static struct listing *find(const struct sharing *sharing)
{
    for (struct listing *listing = listings; listing < listings + DIRECTORIES; listing++)
        if (listing->sharing.is_invited == sharing->is_invited &&
            !strcmp(listing->sharing.directory, sharing->directory))
            return listing;
    return NULL;
}

/* NULL if all are being listed. */
static struct listing *find_or_add(const struct sharing *sharing)
{
    struct listing *oldest = find(sharing);
    if (oldest)
        return oldest;
    for (struct listing *listing = listings; listing < listings + DIRECTORIES; listing++)
        if (!listing->job_count && (!oldest || listing->asked_ms < oldest->asked_ms))
            oldest = listing;
    if (oldest) {
        free(oldest->labels.at);
        free(oldest->jobs);
        *oldest = (struct listing){.sharing = *sharing};
    }
    return oldest;
}

static void list(struct task *task)
{
    struct listing *listing = container_of(task, struct listing, task);
    listing->found_unwanted = !shared_is_wanted(&listing->sharing);
    listing->found = listing->found_unwanted ? (struct shared_labels){0} : shared_list(&listing->sharing);
}

static void listed(struct task *task)
{
    struct listing *listing = container_of(task, struct listing, task);
    free(listing->labels.at);
    listing->labels = listing->found;
    listing->is_unwanted = listing->found_unwanted;
    listing->fresh_until_ms = loop_now_ms() + FRESH_MS;
    for (uint32_t i = 0; i < listing->job_count; i++)
        replay_listed(listing->jobs[i], listing->labels.at, listing->labels.count);
    listing->job_count = 0;
}

/* For a directory that hangs. */
static void drop_ended_jobs(struct listing *listing)
{
    while (listing->job_count > 1 && !jobs_find(listing->jobs[listing->job_count - 1]))
        listing->job_count--;
}

void shared_listings_list(const struct sharing *sharing, uint64_t job)
{
    static struct lane *lane;
    struct listing *listing = lane || (lane = lane_new(DIRECTORIES)) ? find_or_add(sharing) : NULL;
    if (!listing || !GROW(listing->jobs, listing->job_capacity, listing->job_count)) {
        replay_listed(job, NULL, 0);
        return;
    }
    listing->asked_ms = loop_now_ms();
    if (listing->is_unwanted || listing->fresh_until_ms > loop_now_ms()) {
        replay_listed(job, listing->labels.at, listing->labels.count);
        return;
    }
    drop_ended_jobs(listing);
    listing->jobs[listing->job_count++] = job;
    if (listing->job_count == 1) {
        listing->task = (struct task){.run = list, .done = listed};
        lane_submit(lane, &listing->task, URGENCY_DEMAND);
    }
}

bool shared_listings_may_be_wanted(const struct sharing *sharing)
{
    const struct listing *listing = find(sharing);
    return *sharing->directory && !(listing && listing->is_unwanted);
}

void shared_listings_note_unwanted(const struct sharing *sharing)
{
    struct listing *listing = find_or_add(sharing);
    if (listing)
        listing->is_unwanted = true;
}
