/* The daemon's side of protocol/revival.h. */
#ifndef DAEMON_BASE_REVIVAL_H
#define DAEMON_BASE_REVIVAL_H

#include <stdint.h>

/* For a daemon that a program has started, first of all: lets go of that program's descriptors. */
void revival_detach(void);

/* Once the directory is claimed. A revived daemon takes its predecessor's options; any other leaves its own. */
void revival_exchange_options(void);

/* Once the daemon serves: if it is killed now, the next may start at once. */
void revival_succeeded(void);

/* The daemon ends because it was told to, or is idle, so its options end with it. */
void revival_forget_options(void);

/* This job is not to start another. */
void revival_forbid(uint64_t claimed_id);

#endif
