/* Taking in the plans that `iol run --policy plan` sends. */
#ifndef DAEMON_MANAGERS_PLANS_H
#define DAEMON_MANAGERS_PLANS_H

#include "daemon/managers/registry.h"
#include "daemon/tables/files.h"

/* The file's label in the manager's plan, or 0. */
uint32_t plans_label(const struct manager *manager, const struct file *file);

#endif
