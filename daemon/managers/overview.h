/* The managers in `iol stat` and `iol ls`, and `iol policy abdicate`. */
#ifndef DAEMON_MANAGERS_OVERVIEW_H
#define DAEMON_MANAGERS_OVERVIEW_H

#include <jansson.h>

#include "daemon/ipc/handler.h"
#include "daemon/tables/files.h"

void overview_serve_abdicate(const struct call *call);
void overview_report(json_t *status);
void overview_describe(const struct file *file, json_t *entry);

#endif
