/*
 * Guessing what a job will ask for next: the names beside those that it has just missed, where replay.h has nothing
 * better. It owns the counts of each job's misses in each directory.
 */
#ifndef DAEMON_STABLE_PREFETCH_H
#define DAEMON_STABLE_PREFETCH_H

#include "daemon/stable/batch.h"
#include "daemon/stable/profiles.h"

/* What prefetch needs to know of the job that it works for. */
struct prefetch_request {
    uint64_t job; /* its id */
    int64_t since_ns;
    const char *trees;
};

/* For a batch that stops when the job has ended, or has been still for a while. */
struct batch_plan prefetch_plan(struct prefetch_request request, enum urgency urgency);

/* A process of the job is about to wait for what the walk lacked. Returns what else it probably wants. */
unsigned prefetch_missed(struct prefetch_request request, const struct iol_walk *walk);

/* A process of the job has read all of a file from the mount. */
void prefetch_read_whole(struct job *job, const char *path);

/* For a batch that knows its names, to which a listing is worth something only for bringing all their attributes. */
void prefetch_list_if_cheaper(const struct batch_plan *plan, const struct iol_walk *walk);

#endif
