/* What the kernel says of other processes. A pid of 0 is one that this daemon's namespace does not show. */
#ifndef DAEMON_BASE_PROCESS_H
#define DAEMON_BASE_PROCESS_H

#include <stdbool.h>

/* One that has ended exists until its parent has waited for it. */
bool process_exists(int pid);

/* -1 if it cannot be told. */
int process_session(int pid);

bool process_descends_from(int pid, int ancestor);

/* From the environment that it began with. Free it; NULL if it has none of that name. */
char *process_variable(int pid, const char *name);

#endif
