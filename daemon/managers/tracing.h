/* Owns the recordings of `iol run --trace`: a job's references, in the order in which the policies hear of them. */
#ifndef DAEMON_MANAGERS_TRACING_H
#define DAEMON_MANAGERS_TRACING_H

#include "daemon/ipc/handler.h"
#include "daemon/managers/jobs.h"
#include "daemon/tables/files.h"

/* `job` may be NULL. */
bool tracing_covers(const struct job *job);
void tracing_refer(const struct job *job, const struct file *file, uint32_t block);

/* The file is about to lose all its blocks. */
void tracing_changed(const struct file *file);

void tracing_serve_begin(const struct call *call);
void tracing_serve_end(const struct call *call);

#endif
