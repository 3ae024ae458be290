/*
 * Owns each job's profile: the paths that it has used, in the order of their first use. The paths are
 * kept in the store under the job's command, for the next run to check ahead of need.
 */
#ifndef DAEMON_STABLE_PROFILES_H
#define DAEMON_STABLE_PROFILES_H

#include "daemon/managers/jobs.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/path_list.h"

#define PROFILE_KEYS 2

struct profile {
    uint32_t serial;
    uint64_t active_ms;
    bool replaying;    /* an earlier run's profile is being loaded or followed */
    uint32_t descents; /* listings that it missed, of directories in one that was listed */

    uint64_t keys[PROFILE_KEYS]; /* 0 for a job that `iol run` did not announce, whose paths are not kept */
    struct path_list used;
    bool unsaved;
    LIST_ENTRY(profile) link;
};

void profiles_start(void);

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
