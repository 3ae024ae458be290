/* Whether the job's changes are deferred at present. */
#ifndef CLI_WRITEBACK_MODE_H
#define CLI_WRITEBACK_MODE_H

#include <stdbool.h>

bool mode_defers(void);

/* For good: after a failure, and when the job has ended. */
void mode_stop(void);

/* For as long as a process lives whose calls the pusher does not see. A pid of 0 cannot be followed. */
void mode_hold(int pid);

/* Forgets those that have ended. */
void mode_sweep(void);

#endif
