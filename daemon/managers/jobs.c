#include "daemon/managers/jobs.h"

#include <sys/param.h>

#include "daemon/base/loop.h"
#include "daemon/base/process.h"
#include "protocol/stable.h"

/* Leaders are polled, since a descriptor for a process takes Linux 5.3. */
#define SWEEP_MS 100

static struct job table[IOL_MAX_CLIENTS], *of_client[IOL_MAX_CLIENTS];
static uint32_t peak, living;
static uint64_t last_serial;
static int64_t latest_ns;
static SLIST_HEAD(, job_listener) listeners;

static void sweep_leaders(void);
static struct timer sweeping = {.fire = sweep_leaders};

void jobs_listen(struct job_listener *listener)
{
    SLIST_INSERT_HEAD(&listeners, listener, link);
}

struct job *jobs_of(const struct client *client)
{
    return of_client[client->id % IOL_MAX_CLIENTS];
}

struct job *jobs_find(uint64_t id)
{
    struct job *job = &table[id % IOL_MAX_CLIENTS];
    return id && job->id == id ? job : NULL;
}

bool jobs_any(void)
{
    return living;
}

void jobs_each_claim(void (*visit)(uint64_t claimed))
{
    for (const struct job *job = table; job < table + peak; job++)
        if (job->claimed)
            visit(job->claimed);
}

int64_t jobs_latest_ns(void)
{
    return latest_ns;
}

struct job *jobs_add(struct manager *manager, const struct job_terms *terms)
{
    uint32_t index = 0;
    while (index < peak && table[index].id)
        index++;
    if (index == IOL_MAX_CLIENTS)
        return NULL;
    peak += index == peak;
    table[index] =
        (struct job){.id = ++last_serial * IOL_MAX_CLIENTS + index, .terms = *terms, .manager = manager, .members = 1};
    manager->jobs++;
    living++;
    return &table[index];
}

void jobs_release(struct job *job)
{
    if (--job->members)
        return;
    job->manager->jobs--;
    living--;
    struct job ended = *job;
    *job = (struct job){0};
    for (struct job_listener *listener = SLIST_FIRST(&listeners); listener; listener = SLIST_NEXT(listener, link))
        listener->ended(&ended);
}

static bool has_leader(struct job *job)
{
    if (job->leader && !process_exists(job->leader)) {
        job->leader = 0;
        jobs_release(job);
    }
    return job->leader;
}

static void sweep_leaders(void)
{
    bool any = false;
    for (struct job *job = table; job < table + peak; job++)
        any |= has_leader(job);
    if (any && clients_idle())
        loop_at_leisure(&sweeping);
    else if (any)
        loop_after(&sweeping, SWEEP_MS);
}

void jobs_sweep(void)
{
    sweep_leaders();
    clients_sweep();
}

/* Jobs that have inherited one IOL_JOB, as through a second `iol run`, are managed as one. */
static struct manager *manager_for(struct job_terms *terms)
{
    for (const struct job *job = table; job < table + peak; job++) {
        if (job->terms.id == terms->id) {
            *terms = job->terms;
            return job->manager;
        }
    }
    struct manager *manager = *terms->manager ? registry_named(terms->manager)
                              : terms->policy ? registry_unnamed(terms->policy)
                                              : NULL;
    if (manager && manager != &default_manager)
        manager->policy = terms->policy = terms->policy ? terms->policy : manager->policy;
    return manager ? manager : &default_manager;
}

static void set_manager(struct job *job, struct manager *manager, const struct job_terms *terms)
{
    job->manager->jobs--;
    manager->jobs++;
    job->manager = manager;
    job->terms = *terms;
}

/* A process that starts a session of its own, as a worker or a notebook's kernel does, is still of the job. */
static bool admits(const struct job *job, int pid, int session)
{
    if (job->session == session || job->leader == pid)
        return true;
    return job->leader == iol_job_leader(job->claimed) && process_descends_from(pid, job->leader);
}

static struct job *find_claimed(uint64_t claimed, int pid)
{
    int session = process_session(pid);
    for (struct job *job = table; job < table + peak; job++) {
        if (job->claimed != claimed || !admits(job, pid, session))
            continue;
        if (!has_leader(job) && job->id)
            clients_sweep();
        if (job->id)
            return job;
    }
    return NULL;
}

static struct job *begin(uint64_t claimed, int pid, int64_t began_ns)
{
    struct job *job = jobs_add(&default_manager, &(struct job_terms){0});
    if (!job)
        return NULL;
    int named = iol_job_leader(claimed);
    job->claimed = claimed;
    job->began_ns = iol_boot_ns();
    if (began_ns > 0)
        job->began_ns = MIN(began_ns, job->began_ns - iol_clock_shift_ns) + iol_clock_shift_ns;
    latest_ns = MAX(latest_ns, job->began_ns);
    job->session = process_session(pid);
    /* A process of another namespace leads until the next sweep. */
    job->leader = pid <= 0 ? -1 : process_session(named) == job->session && named ? named : pid;
    loop_after(&sweeping, SWEEP_MS);
    return job;
}

/* A process that has trees and no id is a job of its own, with the children that it forks. */
static uint64_t claim_in(const struct iol_message *request, const struct job_terms *terms)
{
    if (request->stable.job)
        return request->stable.job;
    return request->stable.began_ns > 0 ? iol_job_id(request->stable.began_ns, 0) : terms->id;
}

struct job *jobs_for(const struct call *call, const char *terms_text)
{
    const struct iol_message *request = &call->packet->message;
    const struct client *client = clients_find(request->client);
    if (client)
        return jobs_of(client);
    struct job_terms terms;
    job_parse(terms_text, &terms);
    uint64_t claimed = claim_in(request, &terms);
    if (!claimed)
        return NULL;
    struct job *job = find_claimed(claimed, call->pid);
    if (terms.id && !(job && job->terms.id)) {
        /* The job before this one in a loop has ended, and must not be taken for a rival. */
        jobs_sweep();
        job = find_claimed(claimed, call->pid);
    }
    if (!job)
        job = begin(claimed, call->pid, request->stable.began_ns);
    if (job && terms.id && !job->terms.id)
        set_manager(job, manager_for(&terms), &terms);
    return job;
}

struct job *jobs_join(const struct client *client, const struct call *hello)
{
    struct job *job = jobs_for(hello, hello->packet->text);
    if (job)
        job->members++;
    return of_client[client->id % IOL_MAX_CLIENTS] = job;
}

void jobs_leave(const struct client *client)
{
    if (jobs_of(client))
        jobs_release(jobs_of(client));
    of_client[client->id % IOL_MAX_CLIENTS] = NULL;
}

void jobs_disown(struct manager *manager)
{
    for (struct job *job = table; job < table + peak; job++)
        if (job->manager == manager)
            set_manager(job, &default_manager, &(struct job_terms){.id = job->terms.id, .trace = job->terms.trace});
}
