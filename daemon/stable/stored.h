/* Serves `iol ls` and `iol evict` for the store. */
#ifndef DAEMON_STABLE_STORED_H
#define DAEMON_STABLE_STORED_H

#include "daemon/ipc/handler.h"

/* The text of each is a canonical path. The store must have been opened. */
void stored_list(const struct call *call);
void stored_evict(const struct call *call);

#endif
