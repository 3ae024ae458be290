/*
 * A job's way through an earlier job's profile. The follower keeps ahead of wherever in the profile the job is, on
 * credit: each path that it gives out costs one, and each that the job turns out to use earns more. So a profile that
 * does not fit stops by itself, and costs little more than the job has gained from it.
 */
#ifndef DAEMON_STABLE_FOLLOWER_H
#define DAEMON_STABLE_FOLLOWER_H

#include "daemon/stable/path_list.h"

struct follower;

/* Takes the list over. A profile that is `trusted`, as the very command's is, has more credit. NULL if it is empty. */
struct follower *follower_new(struct path_list profile, bool trusted);
void follower_free(struct follower *follower);

/* The job has used a canonical path for the first time. */
void follower_used(struct follower *follower, const char *path);

/* The job waits for a canonical path. True if the profile has it, or anything below it. */
bool follower_missed(struct follower *follower, const char *path);

/* The paths that it can afford now. Each is given once. */
struct path_list follower_take(struct follower *follower);

#endif
