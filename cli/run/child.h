/* Running the user's command as if `iol` were not in between. */
#ifndef CLI_RUN_CHILD_H
#define CLI_RUN_CHILD_H

#include <stdint.h>

/* Replaces this process. Exits with 127 if the command is not found, and 126 if it cannot be run. */
__attribute__((noreturn)) void child_become(char **command);

/*
 * Runs it as a child and returns its wait status. Meanwhile each signal reaches it once, and this process stops and
 * goes on with it. `command` is the end of this process's arguments. All signals stay blocked afterwards.
 */
int child_supervise(char **command);

/* What a shell would show for a wait status. */
int child_exit_code(int status);

/* Ends this process in the way that the child ended. */
__attribute__((noreturn)) void child_imitate(int status);

/* When the supervised command was started, on CLOCK_MONOTONIC; 0 if none was. */
int64_t child_launch_ns(void);

#endif
