/* Every request that the daemon serves. */
#ifndef DAEMON_REQUESTS_TABLE_H
#define DAEMON_REQUESTS_TABLE_H

#include "daemon/ipc/handler.h"

extern const struct handler request_table[IOL_OPS];

#endif
