/*
 * What `iol run` says of a job, as the text of IOL_JOB. Each process hands it to the daemon, so a daemon that is
 * started or restarted in mid-job learns it too:
 *
 *   1 ID TRACE POLICY PRIORITY MANAGER        with - for a policy or a priority that is not given
 */
#ifndef COMMON_JOB_H
#define COMMON_JOB_H

#include "cache/policy_table.h"
#include "protocol/managers.h"

#define JOB_VARIABLE "IOL_JOB"

/* Zero is a job that asks for nothing. */
struct job_terms {
    uint64_t id, trace;
    const struct cache_policy *policy;
    bool has_priority;
    int priority;
    char manager[IOL_MAX_MANAGER_NAME + 1];
};

/* Any other text gives false, and zero. */
bool job_parse(const char *text, struct job_terms *terms);

/* Free it; NULL without memory. */
char *job_format(const struct job_terms *terms);

#endif
