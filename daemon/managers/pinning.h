/* Serving `iol pin` and `iol unpin`. */
#ifndef DAEMON_MANAGERS_PINNING_H
#define DAEMON_MANAGERS_PINNING_H

#include <jansson.h>

#include "daemon/ipc/handler.h"
#include "daemon/tables/files.h"

void pinning_serve(const struct call *call);
void pinning_describe(const struct file *file, json_t *entry);

#endif
