/*
 * Owns the doorbell: an io_uring poll on the inotify descriptor, in a ring that clients can see. The kernel raises the
 * ring's task-work flag inside the writer's own system call, whatever the daemon is doing.
 */
#ifndef DAEMON_COHERENCE_DOORBELL_H
#define DAEMON_COHERENCE_DOORBELL_H

#include <stdbool.h>

void doorbell_start(void);
bool doorbell_works(void);

/* Has the bell ring for a second inotify descriptor too. `drain` applies all its events. */
bool doorbell_add(int inotify, void (*drain)(void));

/* Applies every change that has been made so far, and leaves the bell quiet. */
void doorbell_answer(void);

/* The same, but free if the bell says that there is nothing. */
void doorbell_catch_up(void);

#endif
