/*
 * An activated shell has no shim, and makes no job. It leaves that to each command that it starts.
 *
 *   IOL_ACTIVE       set by `iol activate`
 *   IOL_STABLE_JOB   has the word "new" in place of an id. The first process to find it so leads a new job
 */
#ifndef PROTOCOL_ACTIVATION_H
#define PROTOCOL_ACTIVATION_H

#include <stdbool.h>

#define IOL_ACTIVE_VARIABLE "IOL_ACTIVE"
#define IOL_NEW_JOB "new"

/*
 * These change one entry of the array in place, so that `environ` and main's own argument both have it. The first is
 * for a process that is starting; the second has each of its children lead a job.
 */
void iol_job_lead_if_new(char **environment);
void iol_job_leave_to_children(char **environment);

/* Whether these arguments start a shell that takes its commands from its user. */
bool iol_is_interactive_shell(char *const *arguments);

#endif
