/* Writing this process's stats file; see protocol/job_stats.h. */
#ifndef LIBIOL_SESSION_JOB_STATS_H
#define LIBIOL_SESSION_JOB_STATS_H

#include <sys/stat.h>
#include <sys/types.h>

#include "protocol/job_stats.h"

bool iol_job_stats_wanted(void);

/* A new per-file record for a regular file, or NULL. It stays mapped for the life of the process. */
struct iol_file_stats *iol_job_stats_add(int fd, const struct stat *status);

/* In a forked child: later per-file records go to a stats file of its own. */
void iol_job_stats_restart(void);

/* One read that asked for `wanted` bytes and gave `result`. `offset` is -1 where only the kernel knows it. */
void iol_file_stats_read(struct iol_file_stats *file_stats, off_t offset, size_t wanted, ssize_t result,
                         enum iol_counter reason);

#endif
