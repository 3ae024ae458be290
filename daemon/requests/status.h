/* Serving `iol stat` and `iol ls`. */
#ifndef DAEMON_REQUESTS_STATUS_H
#define DAEMON_REQUESTS_STATUS_H

#include "daemon/ipc/handler.h"

void status_start(void);
void status_serve(const struct call *call);
void status_serve_list(const struct call *call);

/* Copies the modules' levels to their counters. */
void status_read_gauges(void);

#endif
