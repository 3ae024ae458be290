/*
 * Owns the profiles that wait to be shared. A job's is offered when the job has ended, and before that whenever it has
 * grown much and then been still, since a scheduler may kill the daemon with the job. One is published at a time.
 */
#ifndef DAEMON_PACK_PUBLISHING_H
#define DAEMON_PACK_PUBLISHING_H

void publishing_start(void);

/* For a daemon that is stopping: offers every profile, and runs the event loop until all are done or a mount hangs. */
void publishing_finish(void);

#endif
