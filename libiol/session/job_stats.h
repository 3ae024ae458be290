/* Writing this process's ledger; see protocol/job_stats.h. */
#ifndef LIBIOL_SESSION_JOB_STATS_H
#define LIBIOL_SESSION_JOB_STATS_H

#include <sys/stat.h>
#include <sys/types.h>

#include "protocol/job_stats.h"

bool iol_ledger_wanted(void);

/* A new tally for a regular file, or NULL. It stays mapped for the life of the process. */
struct iol_tally *iol_ledger_add(int fd, const struct stat *status);

/* In a forked child: later tallies go to a ledger of its own. */
void iol_ledger_restart(void);

/* One read that asked for `wanted` bytes and gave `result`. `offset` is -1 where only the kernel knows it. */
void iol_tally_read(struct iol_tally *tally, off_t offset, size_t wanted, ssize_t result, enum iol_counter reason);

#endif
