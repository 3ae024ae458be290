#include "daemon/managers/jobs.h"

static struct job table[IOL_MAX_CLIENTS], *of_client[IOL_MAX_CLIENTS];
static uint32_t peak;
static uint64_t last_serial;

struct job *jobs_of(const struct client *client)
{
    return of_client[client->id % IOL_MAX_CLIENTS];
}

struct job *jobs_find(uint64_t id)
{
    struct job *job = &table[id % IOL_MAX_CLIENTS];
    return id && job->id == id ? job : NULL;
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
    return &table[index];
}

void jobs_release(struct job *job)
{
    if (--job->members)
        return;
    job->manager->jobs--;
    job->id = 0;
}

static struct job *begin(struct job_terms *terms)
{
    /* The job before this one in a loop has ended, and must not be taken for a rival. */
    clients_sweep();
    struct manager *manager = *terms->manager ? registry_named(terms->manager)
                              : terms->policy ? registry_unnamed(terms->policy)
                                              : NULL;
    if (manager && manager != &default_manager)
        manager->policy = terms->policy = terms->policy ? terms->policy : manager->policy;
    return jobs_add(manager ? manager : &default_manager, terms);
}

struct job *jobs_join(const struct client *client, const char *text)
{
    struct job_terms terms;
    if (!job_parse(text, &terms) || !terms.id)
        return NULL;
    struct job *job = table;
    while (job < table + peak && (!job->id || job->terms.id != terms.id))
        job++;
    if (job < table + peak)
        job->members++;
    else
        job = begin(&terms);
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
    for (struct job *job = table; job < table + peak; job++) {
        if (!job->id || job->manager != manager)
            continue;
        manager->jobs--;
        job->manager = &default_manager;
        job->manager->jobs++;
        job->terms = (struct job_terms){.id = job->terms.id, .trace = job->terms.trace};
    }
}
