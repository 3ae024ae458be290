/*
 * Owns the jobs: those that have stable trees or ask something of the cache, and the managers that programs run.
 *
 * A process brings its job's id in its environment, which anything may copy to another time or machine. So the id says
 * nothing by itself: a job begins when the first process brings it to this daemon, and a later one joins only while the
 * job lives, and only from the job's session or by descent from its leader. Otherwise that process begins another job.
 *
 * A job lives while its leader or a member does. The leader is the process that the id names, as `iol run` names itself
 * before it becomes the command, or else the first to come. The members are the attached processes.
 */
#ifndef DAEMON_MANAGERS_JOBS_H
#define DAEMON_MANAGERS_JOBS_H

#include "common/job.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/handler.h"
#include "daemon/managers/registry.h"

struct job {
    uint64_t id;      /* the daemon's own; 0 in an unused entry, and never used twice */
    uint64_t claimed; /* the id that its processes bring */
    int64_t began_ns; /* on iol_boot_ns's clock */
    int leader;       /* 0 once it has ended */
    int session;
    uint32_t members; /* with the leader */
    uint64_t parent;  /* for a program's manager, the job that its process is in */

    struct job_terms terms;
    struct manager *manager;
    struct profile *profile; /* for stable/profiles.c */
};

struct job_listener {
    void (*ended)(struct job *job); /* its members' references have been read, and jobs_find no longer finds it */
    SLIST_ENTRY(job_listener) link;
};

/* The listener must stay in memory for good. */
void jobs_listen(struct job_listener *listener);

/*
 * Finds or begins the job of a request that has `stable`. `terms` is the text of IOL_JOB, or NULL. Gives NULL if the
 * caller claims no job, or there is no room. Keep the id and not the pointer, since the job may end at any turn.
 */
struct job *jobs_for(const struct call *call, const char *terms);

/* Makes a new client a member of the job that its greeting claims. */
struct job *jobs_join(const struct client *client, const struct call *hello);
void jobs_leave(const struct client *client);

/* NULL for a client that claims no job, and for a job that has ended. */
struct job *jobs_of(const struct client *client);
struct job *jobs_find(uint64_t id);

bool jobs_any(void);

/* When the latest job began. */
int64_t jobs_latest_ns(void);

/* The id that each living job's processes bring. */
void jobs_each_claim(void (*visit)(uint64_t claimed));

/* A job with one member and no leader. NULL if there is no room. */
struct job *jobs_add(struct manager *manager, const struct job_terms *terms);
void jobs_release(struct job *job);

/* Ends the jobs whose processes have all gone, which otherwise happens a moment later. */
void jobs_sweep(void);

/* The manager's jobs carry on as if they had asked for no manager, policy or priority. */
void jobs_disown(struct manager *manager);

#endif
