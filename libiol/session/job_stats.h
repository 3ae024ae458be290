/* Writing this process's stats files; see protocol/job_stats.h. */
#ifndef LIBIOL_SESSION_JOB_STATS_H
#define LIBIOL_SESSION_JOB_STATS_H

#include <sys/stat.h>
#include <sys/types.h>

#include "protocol/job_stats.h"

#define IOL_LONGEST_PATH_SHOWN 1024

bool iol_job_stats_wanted(void);

/* For a new image, as in a forked child: later records go to a stats file of its own. */
void iol_job_stats_restart(int64_t started);

/*
 * A zeroed record of `bytes`, or NULL. If there is a `path`, it is copied behind. The record stays mapped for the life
 * of the process.
 */
void *iol_job_stats_record(enum iol_stats_type type, size_t bytes, const char *path);

/* For a regular file. */
struct iol_file_stats *iol_job_stats_add(const char *path, const struct stat *status);

/* One read that asked for `wanted` bytes and gave `result`. `offset` is -1 where only the kernel knows it. */
void iol_file_stats_read(struct iol_file_stats *file_stats, off_t offset, size_t wanted, ssize_t result,
                         enum iol_counter reason);

/* The same for one that made a system call even if it was a hit. */
void iol_file_stats_count(struct iol_file_stats *file_stats, off_t offset, size_t wanted, ssize_t result,
                          enum iol_counter reason);

#endif
