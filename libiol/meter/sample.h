/* Asking the kernel what it has counted for this thread. */
#ifndef LIBIOL_METER_SAMPLE_H
#define LIBIOL_METER_SAMPLE_H

#include <time.h>

#include "protocol/job_stats.h"

int64_t iol_cpu_ns(clockid_t clock);

/* Everything, at the cost of five system calls. */
struct iol_thread_sample iol_sample_thread(int64_t now);

/*
 * Moves a sample on to `now`, and returns by how much each of its counts rose. That takes one system call if the thread
 * has kept its processor.
 */
struct iol_thread_sample iol_sample_again(struct iol_thread_sample *sample, int64_t now);

#endif
