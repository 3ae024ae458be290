/*
 * A second process in the job's process group, for what a parent cannot learn alone: whether a signal was sent to it
 * or to the whole group, and anything at all while it is stopped.
 */
#ifndef CLI_RUN_WITNESS_H
#define CLI_RUN_WITNESS_H

#include <signal.h>
#include <stdbool.h>

/* With every signal blocked, and before the command starts. `command` is the end of this process's arguments. */
void witness_start(char **command);

/* Called by the command's process before its exec. It did not get the signals that the witness has seen so far. */
void witness_introduce(pid_t command);

/* Whether the signal that this process has just taken went to the witness too. Call it once for each. */
bool witness_also_got(const siginfo_t *sent);

/* Whether the witness sent it, to wake this process. */
bool witness_sent(const siginfo_t *sent);

/* True before this process stops because the command has: if the command goes on, the witness then wakes it. */
void witness_share_stop(bool shared);

void witness_end(void);

#endif
