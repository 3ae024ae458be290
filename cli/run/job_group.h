/*
 * A shell makes a job's first process the leader of its process group, so that for `timeout` or a shell, asking for a
 * group of its own changes nothing. Beneath `iol` it does, and that new group is then treated as the job's.
 */
#ifndef CLI_RUN_JOB_GROUP_H
#define CLI_RUN_JOB_GROUP_H

#include <stdbool.h>
#include <sys/types.h>

/* Before the command starts. True if there is a terminal that its group may need. */
bool job_group_begin(void);

/* The command's group, if it has left one that it would have led. Otherwise 0. */
pid_t job_group_split_off(pid_t command);

/* If the job is in the foreground, so is that group from now on. True if the terminal was passed to it just now. */
bool job_group_pass_terminal(pid_t group);

#endif
