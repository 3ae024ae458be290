/* Checks of the daemon's whole structures, which hold between any two events. They read no client memory. */
#ifndef DAEMON_INVARIANTS_H
#define DAEMON_INVARIANTS_H

/* Aborts at the first that is broken. It takes time in proportion to the files and buffers. */
void invariants_check(void);

/* With IOL_CHECK_MS in the environment, checks at that interval. */
void invariants_start(void);

#endif
