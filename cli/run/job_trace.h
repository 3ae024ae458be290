/* Around a job whose references the daemon records. */
#ifndef CLI_RUN_JOB_TRACE_H
#define CLI_RUN_JOB_TRACE_H

#include "common/job.h"

/* Gives the job a new trace. Fails with one line, as it does if `connection` is -1. */
void job_trace_begin(struct job_terms *terms, const char *path, int connection);

/* False after a complaint. */
bool job_trace_end(const struct job_terms *terms, const char *path);

#endif
