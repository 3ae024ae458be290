/*
 * Owns the views of protocol/view.h in the table of names. One is withdrawn when either side's mounts change, and after
 * a few seconds, since it keeps the container's mounts in being. A process that still needs it then asks again.
 */
#ifndef DAEMON_STABLE_VIEWS_H
#define DAEMON_STABLE_VIEWS_H

#include "daemon/stable/table.h"

/* After the table has started. */
void views_start(void);

/* Whether the daemon can look at the mounts on behalf of this process, which gave that id. The view is then published.
 */
bool views_admit(int pid, uint64_t id);

/* False if a view that has just been admitted has other files than the daemon at each of the trees. */
bool views_share_a_tree(uint64_t id, const char *trees);

#endif
