/*
 * Owns the jobs that ask for something. One lasts while it has a process attached, or as long as a program's manager.
 */
#ifndef DAEMON_MANAGERS_JOBS_H
#define DAEMON_MANAGERS_JOBS_H

#include "common/job.h"
#include "daemon/ipc/clients.h"
#include "daemon/managers/registry.h"

struct job {
    uint64_t id; /* 0 in an unused entry, and never used twice */
    struct job_terms terms;
    struct manager *manager;
    uint64_t parent; /* for a program's manager, the job that its process is in */
    uint32_t members;
};

/* Puts a new client into the job that its text names. NULL if it asks for nothing. */
struct job *jobs_join(const struct client *client, const char *text);
void jobs_leave(const struct client *client);

/* NULL for a client that asks for nothing, and for a job that has ended. */
struct job *jobs_of(const struct client *client);
struct job *jobs_find(uint64_t id);

/* A job with one member. NULL if there is no room. */
struct job *jobs_add(struct manager *manager, const struct job_terms *terms);
void jobs_release(struct job *job);

/* The manager's jobs carry on as if they had asked for no manager, policy or priority. */
void jobs_disown(struct manager *manager);

#endif
