/*
 * Keeps the table of names within its share of the memory limit, and charges the budget for it. A clock's hand goes
 * round the entries, takes one use from each, and evicts those that have none left. A directory goes after its
 * children.
 */
#ifndef DAEMON_STABLE_NAME_EVICTION_H
#define DAEMON_STABLE_NAME_EVICTION_H

#include <stdint.h>

/* After table_start. */
void name_eviction_start(void);

void name_eviction_note_use(uint32_t index);

#endif
