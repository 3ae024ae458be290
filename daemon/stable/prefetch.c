#include "daemon/stable/prefetch.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/stable/probe.h"

#define TALLIES 4096

/* A listing takes about as long as this many lookups, and one more for each so many bytes past the first. */
#define LISTING_COST 2
#define FIRST_BYTES 8192
#define BYTES_PER_LOOKUP 2048

/* A job that has missed one in this many of a directory's files of a kind will probably read them all. */
#define DENSE 10

/* Until then, each miss brings a few more, two at a time, which hardly delays the job's own requests. */
#define SPARSE_FILES 4

/* A job whose misses have gone up the alphabet so many times running follows a glob or a sorted list. */
#define SORTED_ASCENTS 2
#define MOST_SORTED 16384

/* A job that has missed so many, and densely in so large a directory, reads a data set. It needs no more credit. */
#define PROVEN_MISSES 100
#define LARGE_DIRECTORY 64

/* Without IO-Lite, opening a file again would cost the server about this share of fetching it. */
#define REUSES_PER_USE 3

/* Each file that a job reads whole vouches for this many more for each before it. That bounds a bad guess. */
#define CREDIT_PER_FILE 4
#define MOST_CREDIT 64

#define MOST_DIRECTORIES 256
#define ROOM_PER_LISTING (256 << 10)

/* A job that has listed this many directories below others that it listed is walking a tree. */
#define WALKING 4

/* Prefetch for a job stops when the job has ended, or has been still for this long. */
#define STILL_MS 3000

struct tally {
    struct name_ref directory;
    uint64_t job;
    int64_t listed_ns;
    uint32_t reshapes;
    uint32_t misses[GUESSES];
    bool complete[GUESSES];
    uint32_t cursors[GUESSES];    /* how far into the listing the guesses have come */
    uint32_t candidates[GUESSES]; /* how many names there are to guess; 0 until they are counted */
    uint32_t extension;           /* a hash of the one that the guesses at copies are about */
    unsigned more_wants;
    struct name_ref last_missed; /* of the copies */
    uint32_t ascents;
};

/* A guess that waits for the directory's listing. */
struct intent {
    struct waiter waiter;
    struct prefetch_request request;
    struct name_ref directory;
    enum guess guess;
    uint32_t extension;
    unsigned more_wants;
    char trees[];
};

static struct tally tallies[TALLIES];

static struct tally *tally_of(uint32_t directory, uint64_t job)
{
    struct tally *tally = &tallies[iol_identity_hash(job, directory) % TALLIES];
    if (tally->job != job || table_follow(tally->directory) != directory)
        *tally = (struct tally){.directory = table_ref(directory), .job = job};
    return tally;
}

static uint32_t extension_of(const char *name, size_t length)
{
    const char *dot = memrchr(name, '.', length);
    return dot ? iol_name_hash(0, dot, name + length - dot) : 0;
}

static struct intent *intent_for(struct prefetch_request request)
{
    size_t size = strlen(request.trees) + 1;
    struct intent *intent = calloc(1, sizeof *intent + size);
    if (intent) {
        intent->request = request;
        intent->request.trees = memcpy(intent->trees, request.trees, size);
    }
    return intent;
}

static bool job_goes_on(const struct batch_plan *plan, struct store_terms *terms)
{
    const struct profile *profile = profiles_find(plan->job);
    *terms = profiles_terms(jobs_find(plan->job));
    return profile && profile->active_ms + STILL_MS > loop_now_ms();
}

struct batch_plan prefetch_plan(struct prefetch_request request, enum urgency urgency)
{
    return (struct batch_plan){.trees = request.trees,
                               .since_ns = request.since_ns,
                               .job = request.job,
                               .urgency = urgency,
                               .wanted = job_goes_on};
}

static bool is_guessed(const struct intent *intent, const struct iol_listed *listed)
{
    if (iol_listed_is_dots(listed))
        return false;
    if (intent->guess == GUESS_LISTINGS)
        return listed->type == DT_DIR;
    return intent->guess == GUESS_ATTRIBUTES || ((listed->type == DT_REG || listed->type == DT_UNKNOWN) &&
                                                 extension_of(listed->name, listed->length) == intent->extension);
}

static const struct iol_listed *listed_at(const struct iol_blob *listing, uint32_t *cursor)
{
    const struct iol_listed *listed = (const struct iol_listed *)(listing->bytes + *cursor);
    *cursor += sizeof *listed + listed->length;
    return listed;
}

static uint32_t count_candidates(const struct intent *intent)
{
    const struct iol_blob *listing = iol_heap_at(names, table_at(intent->directory.index)->data);
    uint32_t count = 0;
    for (uint32_t cursor = 0; cursor < listing->length;)
        count += is_guessed(intent, listed_at(listing, &cursor));
    return count;
}

static bool is_listed(uint32_t directory, int64_t since_ns)
{
    return table_at(directory)->listed_ns >= since_ns;
}

/* Whether the job has had what would be guessed, or is about to. */
static bool is_had(const struct intent *intent, const struct iol_listed *listed)
{
    uint32_t index = iol_name_find(names, intent->directory.index, listed->name, listed->length);
    const struct iol_name *entry = index ? table_at(index) : NULL;
    if (!entry || entry->checked_ns < intent->request.since_ns)
        return false;
    if (intent->guess == GUESS_LISTINGS)
        return !S_ISDIR(entry->attributes.mode) || is_listed(index, intent->request.since_ns) ||
               pending_find(index, IOL_NEED_LISTING);
    return intent->guess == GUESS_ATTRIBUTES || entry->copy || pending_find(index, IOL_NEED_COPY);
}

static bool add_guess(const struct intent *intent, const struct iol_listed *listed, struct path_list *paths)
{
    static const unsigned wants[] = {[GUESS_ATTRIBUTES] = IOL_WANT_NOFOLLOW | IOL_WANT_PASSAGE | IOL_WANT_AHEAD,
                                     [GUESS_COPIES] = IOL_WANT_NOFOLLOW | IOL_WANT_COPY,
                                     [GUESS_LISTINGS] = IOL_WANT_NOFOLLOW | IOL_WANT_LISTING};
    char path[IOL_STABLE_PATH + NAME_MAX + 2];
    if (is_had(intent, listed) || !iol_name_path(names, intent->directory.index, path))
        return false;
    *(char *)mempcpy(stpcpy(path + strlen(path), "/"), listed->name, listed->length) = '\0';
    return path_list_add(paths, wants[intent->guess] | intent->more_wants, path);
}

/* Adds up to `most` names that have not been guessed yet, and returns how many. */
static uint32_t gather(const struct intent *intent, struct tally *tally, uint32_t most, struct path_list *paths)
{
    const struct iol_blob *listing = iol_heap_at(names, table_at(intent->directory.index)->data);
    uint32_t count = 0, *cursor = &tally->cursors[intent->guess];
    while (count < most && *cursor < listing->length) {
        const struct iol_listed *listed = listed_at(listing, cursor);
        count += is_guessed(intent, listed) && add_guess(intent, listed, paths);
    }
    tally->complete[intent->guess] = *cursor >= listing->length;
    return count;
}

static int compare_with_entry(const char *name, size_t length, uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    return memcmp(name, iol_heap_at(names, entry->name), MIN(length, entry->name_length))
               ?: (int)length - entry->name_length;
}

static int by_name(const void *left, const void *right)
{
    const struct iol_listed *a = *(const struct iol_listed *const *)left, *b = *(const struct iol_listed *const *)right;
    return memcmp(a->name, b->name, MIN(a->length, b->length)) ?: a->length - b->length;
}

static bool goes_in_sorted_order(const struct tally *tally, enum guess guess)
{
    return guess == GUESS_COPIES && tally->ascents >= SORTED_ASCENTS && tally->candidates[guess] <= MOST_SORTED &&
           table_follow(tally->last_missed);
}

/* The same for the names that follow the last miss in the alphabet. */
static uint32_t gather_sorted(const struct intent *intent, const struct tally *tally, uint32_t most,
                              struct path_list *paths)
{
    const struct iol_blob *listing = iol_heap_at(names, table_at(intent->directory.index)->data);
    uint32_t found = 0, count = 0, room = tally->candidates[intent->guess];
    const struct iol_listed **later = most ? calloc(room + 1, sizeof(void *)) : NULL;
    if (!later)
        return 0;
    for (uint32_t cursor = 0; cursor < listing->length && found < room;) {
        const struct iol_listed *listed = listed_at(listing, &cursor);
        if (is_guessed(intent, listed) &&
            compare_with_entry(listed->name, listed->length, tally->last_missed.index) > 0)
            later[found++] = listed;
    }
    qsort(later, found, sizeof(void *), by_name);
    for (uint32_t i = 0; i < found && count < most; i++)
        count += add_guess(intent, later[i], paths);
    free(later);
    return count;
}

/*
 * What may be guessed with the server still seeing under twice what the job has used, should every guess be wrong.
 * Attributes earn more, since most mounts have them from the listing.
 */
static uint32_t credit_of(const struct guess_account *account, enum guess guess)
{
    uint64_t used = MAX(account->used, account->waited) + account->used_again / REUSES_PER_USE,
             earned = guess == GUESS_ATTRIBUTES ? 3 * used : used * 7 / 4;
    return earned > account->asked ? earned - account->asked : 0;
}

/* A cursor is good only in the listing in which it was set. */
static void follow_listing(struct tally *tally)
{
    int64_t listed_ns = table_at(tally->directory.index)->listed_ns;
    if (tally->listed_ns == listed_ns && tally->reshapes == table_state(tally->directory.index)->reshapes)
        return;
    tally->listed_ns = listed_ns;
    tally->reshapes = table_state(tally->directory.index)->reshapes;
    memset(tally->cursors, 0, sizeof tally->cursors);
    memset(tally->candidates, 0, sizeof tally->candidates);
}

/* More would evict one another from a small table before the job came to them. */
static uint32_t most_listings(void)
{
    return MIN(MOST_DIRECTORIES, table_allowance() / ROOM_PER_LISTING);
}

static void guess_from_listing(const struct intent *intent, struct tally *tally)
{
    enum guess guess = intent->guess;
    struct profile *profile = profiles_find(intent->request.job);
    if (!profile)
        return;
    follow_listing(tally);
    if (!tally->candidates[guess])
        tally->candidates[guess] = count_candidates(intent);
    struct guess_account *account = &profile->accounts[guess];
    bool is_dense = tally->candidates[guess] <= DENSE * tally->misses[guess];
    bool is_proven = is_dense && tally->candidates[guess] >= LARGE_DIRECTORY && account->waited >= PROVEN_MISSES;
    bool is_sparse = guess == GUESS_COPIES && !is_dense;
    uint32_t most = guess == GUESS_LISTINGS ? most_listings() : is_sparse ? SPARSE_FILES : UINT32_MAX;

    struct path_list paths = {0};
    most = is_proven ? most : MIN(most, credit_of(account, guess));
    uint32_t count = goes_in_sorted_order(tally, guess) ? gather_sorted(intent, tally, most, &paths)
                                                        : gather(intent, tally, most, &paths);
    account->asked += is_proven ? 0 : count;
    struct batch_plan plan = prefetch_plan(intent->request, is_sparse ? URGENCY_BULK : URGENCY_AHEAD);
    batch_begin(&plan, paths);
}

static void listed(struct waiter *waiter)
{
    struct intent *intent = container_of(waiter, struct intent, waiter);
    uint32_t directory = table_follow(intent->directory);
    struct tally *tally = directory ? tally_of(directory, intent->request.job) : NULL;
    bool is_due = tally && !tally->complete[intent->guess] &&
                  (intent->guess != GUESS_COPIES || intent->extension == tally->extension);
    if (is_due && is_listed(directory, intent->request.since_ns))
        guess_from_listing(intent, tally);
    free(intent);
}

static void guess_when_listed(struct prefetch_request request, const struct tally *tally, enum guess guess)
{
    uint32_t directory = tally->directory.index;
    struct intent *intent = intent_for(request);
    if (!intent)
        return;
    intent->waiter.wake = listed;
    intent->directory = tally->directory;
    intent->guess = guess;
    intent->extension = tally->extension;
    intent->more_wants = guess == GUESS_COPIES ? tally->more_wants : 0;
    struct pending *listing = is_listed(directory, request.since_ns) ? NULL : probe_listing(directory, URGENCY_DEMAND);
    if (listing)
        pending_await(listing, &intent->waiter, URGENCY_AHEAD);
    else
        listed(&intent->waiter);
}

/* Counts a miss. NULL until the directory's misses have cost as much as listing it would. */
static struct tally *count_miss(uint64_t job, const struct iol_walk *walk, enum guess guess)
{
    const struct iol_name *entry = table_at(walk->at), *directory = table_at(entry->parent);
    bool was_missing = !entry->attributes.mode && entry->checked_ns != IOL_NEVER;
    if (walk->at == IOL_ROOT_NAME || was_missing || !(directory->flags & IOL_NAME_WATCHED) ||
        directory->flags & IOL_NAME_RESHAPED)
        return NULL;
    struct tally *tally = tally_of(entry->parent, job);
    /* Some filesystems give a directory no size, and then its last listing tells. */
    uint64_t size = directory->data ? ((const struct iol_blob *)iol_heap_at(names, directory->data))->length
                                    : directory->attributes.size;
    return ++tally->misses[guess] >= LISTING_COST + (size - MIN(size, FIRST_BYTES)) / BYTES_PER_LOOKUP ? tally : NULL;
}

/* Lists the directories beside and below the one that a walker has come to, a level ahead of it. */
static bool lead_walker(struct prefetch_request request, struct profile *profile, uint32_t directory)
{
    uint32_t around[] = {table_at(directory)->parent, directory};
    if (!is_listed(around[0], request.since_ns) || ++profile->descents < WALKING)
        return false;
    for (int i = 0; i < 2; i++) {
        const struct tally *tally = tally_of(around[i], request.job);
        if (!tally->complete[GUESS_LISTINGS])
            guess_when_listed(request, tally, GUESS_LISTINGS);
    }
    return true;
}

static uint32_t extension_at(uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    return extension_of(iol_heap_at(names, entry->name), entry->name_length);
}

void prefetch_read_whole(struct job *job, const char *path)
{
    struct profile *profile = profiles_of(job);
    const char *name = basename(path);
    uint32_t extension = extension_of(name, strlen(name));
    if (!profile)
        return;
    struct whole_reads *reads = &profile->whole_reads;
    if (reads->extension != extension)
        *reads = (struct whole_reads){.extension = extension};
    reads->credit = MIN(reads->credit + CREDIT_PER_FILE * reads->count, MOST_CREDIT);
    reads->count += reads->count < MOST_CREDIT;
}

static bool will_read_whole(struct whole_reads *reads, const struct iol_walk *walk)
{
    if (walk->need != IOL_NEED_COPY || table_at(walk->at)->attributes.size <= IOL_SMALL_COPY || !reads->credit ||
        reads->extension != extension_at(walk->at))
        return false;
    reads->credit--;
    return true;
}

static void note_order(uint64_t job, uint32_t missed)
{
    const struct iol_name *entry = table_at(missed);
    struct tally *tally = tally_of(entry->parent, job);
    uint32_t last = table_follow(tally->last_missed);
    bool ascends = last && compare_with_entry(iol_heap_at(names, entry->name), entry->name_length, last) >= 0;
    tally->ascents = ascends ? tally->ascents + (missed != last) : 0;
    tally->last_missed = table_ref(missed);
}

static void guess_neighbours(struct prefetch_request request, struct profile *profile, const struct iol_walk *walk,
                             unsigned more_wants)
{
    enum guess guess = walk->need == IOL_NEED_COPY      ? GUESS_COPIES
                       : walk->need == IOL_NEED_LISTING ? GUESS_LISTINGS
                                                        : GUESS_ATTRIBUTES;
    if (guess == GUESS_COPIES && table_at(walk->at)->attributes.size > IOL_SMALL_COPY && !more_wants)
        return;
    profile->accounts[guess].waited++;
    profile->accounts[guess].asked += !pending_find(walk->at, walk->need);
    if (guess == GUESS_LISTINGS && lead_walker(request, profile, walk->at))
        return;
    if (guess == GUESS_COPIES)
        note_order(request.job, walk->at);
    struct tally *tally = count_miss(request.job, walk, guess);
    if (!tally)
        return;
    uint32_t extension = extension_at(walk->at);
    if (guess == GUESS_COPIES && (extension != tally->extension || more_wants & ~tally->more_wants)) {
        tally->extension = extension;
        tally->more_wants = more_wants;
        tally->complete[guess] = false;
        tally->cursors[guess] = tally->candidates[guess] = 0;
    }
    if (!tally->complete[guess])
        guess_when_listed(request, tally, guess);
}

unsigned prefetch_missed(struct prefetch_request request, const struct iol_walk *walk)
{
    struct profile *profile = profiles_find(request.job);
    if (!profile || walk->need == IOL_NEED_ACCESS)
        return 0;
    unsigned more_wants = will_read_whole(&profile->whole_reads, walk) ? IOL_WANT_ALL : 0;
    guess_neighbours(request, profile, walk, more_wants);
    return more_wants;
}

void prefetch_list_if_cheaper(const struct batch_plan *plan, const struct iol_walk *walk)
{
    const struct tally *tally = walk->need == IOL_NEED_CHECK ? count_miss(plan->job, walk, GUESS_ATTRIBUTES) : NULL;
    if (tally && !is_listed(tally->directory.index, plan->since_ns))
        probe_listing(tally->directory.index, URGENCY_AHEAD);
}
