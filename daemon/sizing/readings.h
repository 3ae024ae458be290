/* What Linux shows of memory pressure: meminfo, vmstat, PSI, and the cgroups of either version. Only ever read. */
#ifndef DAEMON_SIZING_READINGS_H
#define DAEMON_SIZING_READINGS_H

#include "daemon/sizing/cgroup.h"
#include "daemon/sizing/controller.h"

/*
 * Fills in all but `now_ms` and `held`. `root` is the directory that holds proc/, "" for the real one. False if meminfo
 * cannot be read; any other source may be missing.
 */
bool readings_take(const char *root, const struct cgroup *cgroup, struct readings *readings);

/* The least `pids.max` of a cgroup of version 2 and those above it, or UINT64_MAX. */
uint64_t readings_process_limit(const struct cgroup *cgroup);

#endif
