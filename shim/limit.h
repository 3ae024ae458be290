/* Resource limits that the cache's mapping, or a write made later, would run into. */
#ifndef SHIM_LIMIT_H
#define SHIM_LIMIT_H

#include <sys/resource.h>

/* For the arguments of prlimit. */
void shim_before_limiting(int pid, int resource, const struct rlimit *limit);
void shim_before_locking_memory(void);

#endif
