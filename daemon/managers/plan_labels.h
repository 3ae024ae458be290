/* The labels by which a manager's plan names its files. */
#ifndef DAEMON_MANAGERS_PLAN_LABELS_H
#define DAEMON_MANAGERS_PLAN_LABELS_H

#include "daemon/managers/registry.h"
#include "daemon/tables/files.h"

/* Labels the files from 1 in the order given. NULL when memory runs out; free the result. */
struct planned_file *plan_labels_new(const struct iol_wire_file *files, uint32_t count);

/* The file's label in the manager's plan, or 0. */
uint32_t plan_labels_find(const struct manager *manager, const struct file *file);

#endif
