/* Whether the daemon can serve stable trees to the sender of a request. A refusal is sent, counted and remembered. */
#ifndef DAEMON_STABLE_ADMISSION_H
#define DAEMON_STABLE_ADMISSION_H

#include "daemon/base/problems.h"
#include "daemon/ipc/handler.h"

/* Always false. */
bool admission_refuse(const struct call *call, enum problem problem);

/* The rest are for a table that has started. This is for a request that is walked in the sender's view. */
bool admission_of_viewer(const struct call *call);

/* And this for one whose paths are taken as the daemon's own. */
bool admission_of_peer(const struct call *call);

/* For a sender that is to map the daemon's memory. */
bool admission_of_mapper(const struct call *call);

#endif
