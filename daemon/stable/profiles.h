/*
 * Owns each job's profile: the paths that it has used, in the order of their first use. The paths are
 * kept in the store under the job's command, for the next run to check ahead of need.
 */
#ifndef DAEMON_STABLE_PROFILES_H
#define DAEMON_STABLE_PROFILES_H

#include "common/profile_keys.h"
#include "common/sharing.h"
#include "daemon/managers/jobs.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/path_list.h"

enum guess {
    GUESS_ATTRIBUTES,
    GUESS_COPIES,
    GUESS_LISTINGS,
    GUESSES
};

/* How many of a kind a job has used, has had to wait for, and has had asked of the mount, guesses included. */
struct guess_account {
    uint32_t used, used_again, waited, asked;
};

/* For prefetch.c: the job's latest series of files with one extension that it read whole, though it need not have. */
struct whole_reads {
    uint32_t extension, count;
    uint32_t credit; /* how many more such files are fetched as they are opened */
};

struct profile {
    uint64_t job; /* its id */
    int64_t began_ns;
    uint32_t serial;
    uint64_t active_ms;

    /* Both are zero until the job's command is known. Without keys, the paths are not kept. */
    uint64_t keys[PROFILE_KEYS];
    struct sharing sharing;

    struct path_list used;
    uint32_t path_count;
    uint64_t grown_ms;
    bool unsaved;
    LIST_ENTRY(profile) link;

    struct guess_account accounts[GUESSES];
    uint32_t descents; /* for prefetch.c: listings that it missed, of directories in one that was listed */
    struct whole_reads whole_reads;
    uint32_t first_misses; /* for replay.c */
    struct replay *replay;
    uint32_t offered_count; /* for whoever shares it */
};

struct profile_listener {
    void (*used)(struct profile *profile, const char *path); /* it has just been added */
    void (*ended)(struct profile *profile);
    SLIST_ENTRY(profile_listener) link;
};

void profiles_start(void);

/* The listener must stay in memory for good. */
void profiles_listen(struct profile_listener *listener);

/* Of the living jobs. */
struct profile *profiles_first(void);

/* Finds or adds the job's profile, and notes that the job is active. NULL without a job, or without memory. */
struct profile *profiles_of(struct job *job);

/* By a job's id. NULL once the job has ended. */
struct profile *profiles_find(uint64_t job);

/* `job` may be NULL. */
struct store_terms profiles_terms(const struct job *job);

/* `index` may come from a client. */
void profiles_note_use(struct job *job, uint32_t index, unsigned wants);

/* Saves every profile that has grown. */
void profiles_save(void);

#endif
