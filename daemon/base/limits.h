/* The daemon's share of the limits that it has in common with the user's jobs: `ulimit -u` and `ulimit -v`. */
#ifndef DAEMON_BASE_LIMITS_H
#define DAEMON_BASE_LIMITS_H

#include <stdbool.h>
#include <stdint.h>

/* Before the first thread starts. `most_processes` is a further limit like `ulimit -u`. */
void limits_start(uint64_t most_processes);

/* The most threads that the daemon should have. */
unsigned limits_threads(void);

/* The largest mapping that a client with the daemon's own limit would accept. */
uint64_t limits_mapping_bytes(void);

/* Whether that process would accept one of this size; true if it cannot be told. */
bool limits_let_map(int pid, uint64_t bytes);

#endif
