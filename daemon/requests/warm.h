/* Serving `iol warm` and `iol evict`. */
#ifndef DAEMON_REQUESTS_WARM_H
#define DAEMON_REQUESTS_WARM_H

#include "daemon/ipc/handler.h"

void warm_serve(const struct call *call);
void warm_serve_evict(const struct call *call);

#endif
