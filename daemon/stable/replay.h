/*
 * Owns the profiles that jobs follow, and chooses them: the command's own, else its program's, and whenever the job has
 * missed enough that none of them foresaw, one more whose landmarks are where it missed. They come from the store, or
 * from the job's shared directory.
 */
#ifndef DAEMON_STABLE_REPLAY_H
#define DAEMON_STABLE_REPLAY_H

#include "daemon/stable/prefetch.h"
#include "daemon/stable/profile_label.h"

/* How a profile's job is related to the one that follows it, the closest last. */
enum kinship {
    KINSHIP_LANDMARKS,
    KINSHIP_PROGRAM,
    KINSHIP_COMMAND
};

/* The shared directories. Each call gets one answer below, perhaps from inside it, unless the job has ended. */
struct shared_profiles {
    void (*list)(const struct sharing *sharing, uint64_t job);
    void (*load)(const struct sharing *sharing, const struct profile_label *label, enum kinship kinship, uint64_t job);
};

void replay_start(struct shared_profiles shared);
void replay_listed(uint64_t job, const struct profile_label *labels, uint32_t count);

/* Takes over the list, which is empty if the profile could not be had. */
void replay_loaded(uint64_t job, enum kinship kinship, struct path_list paths);

/* For a job whose profile has been given its keys. Any other is begun by its first misses. */
void replay_begin(struct prefetch_request request);

/* A process of the job is about to wait for what the walk lacked. True if there is no need to guess at more. */
bool replay_missed(struct prefetch_request request, const struct iol_walk *walk);

#endif
