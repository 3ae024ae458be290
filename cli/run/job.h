/* The options of `iol run` that concern managers. A job inside another keeps what it does not state itself. */
#ifndef CLI_RUN_JOB_H
#define CLI_RUN_JOB_H

#include "common/job.h"

struct job_options {
    const char *policy, *manager, *priority, *plan, *trace;
};

/* Fails with one line on a bad option. */
struct job_terms job_read_options(const struct job_options *options);

/* Sets IOL_JOB for the command. */
void job_announce(const struct job_terms *terms);

/* These fail with one line. */
int job_read_priority(const char *text);
uint64_t job_new_id(void);

#endif
