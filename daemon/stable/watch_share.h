/*
 * Keeps the watches of stable trees within the daemon's share of the user's, by giving back those that were used
 * longest ago. What a watch covered must then be checked again; its copies stay.
 */
#ifndef DAEMON_STABLE_WATCH_SHARE_H
#define DAEMON_STABLE_WATCH_SHARE_H

#include <stdbool.h>

/* From then on, most of the share is given back whenever no job has lived for a while. */
void watch_share_start(void);

/* Whether one more watch may be added. It may mark any entry as changed, and removes none. */
bool watch_share_make_room(void);

/* Call it once one has been added: checks that run side by side all found the same room. It too marks entries. */
void watch_share_enforce(void);

#endif
