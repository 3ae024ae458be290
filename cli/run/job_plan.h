/* Giving the daemon a job's plan. */
#ifndef CLI_RUN_JOB_PLAN_H
#define CLI_RUN_JOB_PLAN_H

#include "common/job.h"

/*
 * The plan is in the file at `path`, or else is to read the files that the command names, in their order. Names the
 * manager after the plan unless the job names one. Fails with one line on a bad plan; `connection` may be -1.
 */
void job_plan_send(struct job_terms *terms, const char *path, char **command, int connection);

#endif
