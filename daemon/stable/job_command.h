/* Finding out the command of a job that was not announced, as in an activated shell, from its leader's /proc. */
#ifndef DAEMON_STABLE_JOB_COMMAND_H
#define DAEMON_STABLE_JOB_COMMAND_H

#include "daemon/stable/profiles.h"

/*
 * Gives the job's profile its keys and its sharing, and then calls `found`, unless the job has ended. A leader that
 * cannot be read gives no keys, and the daemon's own sharing. False without memory.
 */
bool job_command_find(const struct job *job, const char *trees, void (*found)(struct profile *profile));

#endif
