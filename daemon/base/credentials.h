/* Another process's user, groups and capabilities, beside the daemon's own. */
#ifndef DAEMON_BASE_CREDENTIALS_H
#define DAEMON_BASE_CREDENTIALS_H

#include <stdbool.h>

#include "protocol/view.h"

/*
 * For a process with a mount namespace or a root of its own: whether it may do to any file all that the daemon may. If
 * so, fills in how it sees owners. False for any other process.
 */
bool credentials_cover(int pid, struct iol_id_map *users, struct iol_id_map *groups);

#endif
