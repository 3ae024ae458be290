/* Owns the managers. One stays after its jobs have ended, so that a loop of short commands is managed as one. */
#ifndef DAEMON_MANAGERS_REGISTRY_H
#define DAEMON_MANAGERS_REGISTRY_H

#include "cache/manager.h"
#include "protocol/managers.h"

struct manager {
    struct manager *next;
    struct cache_manager *core;
    const struct cache_policy *policy; /* the last that a job gave it, or NULL */
    uint32_t jobs;
    uint64_t resident_bytes; /* as of the last report */
    bool unnamed, is_program;
    bool suspended; /* its files get the default policy for now */

    /* The files of its plan, in order of identity. */
    struct planned_file *planned;
    uint32_t planned_count;
    uint64_t plan_hash;

    char name[IOL_MAX_MANAGER_NAME + 16];
};

/* It has the files of the jobs that ask for nothing, and heads the list. */
extern struct manager default_manager;

#define DEFAULT_POLICY (&policy_auto)

void registry_start(void);
struct manager *registry_find(const char *name);

/* These give NULL if there is no room. The second is for a job that names none: an idle one if it can be. */
struct manager *registry_named(const char *name);
struct manager *registry_unnamed(const struct cache_policy *policy);

/* A new one, named STEM#N. */
struct manager *registry_numbered(const char *stem);

/* Only for one without jobs or files. */
void registry_remove(struct manager *manager);

#endif
