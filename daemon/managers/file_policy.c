#include "daemon/managers/file_policy.h"

#include "cache/grow.h"
#include "daemon/base/counts.h"
#include "daemon/eviction/replace.h"
#include "daemon/managers/plans.h"
#include "daemon/managers/rulebook.h"
#include "daemon/managers/tracing.h"

static struct holding *holdings;
static uint32_t capacity;

static struct holding *existing(uint32_t id)
{
    return id < capacity && holdings[id].manager ? &holdings[id] : NULL;
}

struct holding *holdings_of(const struct file *file)
{
    uint32_t id = files_id(file);
    if (!GROW(holdings, capacity, id))
        return NULL;
    if (!holdings[id].manager)
        holdings_release(file);
    return &holdings[id];
}

static const struct cache_policy *policy_for(const struct holding *holding, const struct rule *rule)
{
    if (holding->rival)
        return &policy_lru;
    if (holding->stated && !holding->manager->suspended)
        return holding->stated;
    if (rule)
        return rule->policy;
    return holding->hinter ? &policy_read_once : DEFAULT_POLICY;
}

void holdings_settle(const struct file *file)
{
    struct holding *holding = &holdings[files_id(file)];
    const struct rule *rule = rulebook_match(file->path);
    holding->policy = policy_for(holding, rule);
    if (!holding->priority_stated)
        holding->priority = (int16_t)(rule ? rule->priority : holding->hinter ? -1 : 0);
    struct cache_terms terms = {.policy = holding->policy};
    if (!holding->rival) {
        terms.manager = holding->manager->core;
        terms.priority = holding->priority;
        terms.label = holding->policy == &policy_plan ? plans_label(holding->manager, file) : 0;
    }
    /* cache/ then holds nothing that keeps the manager from being removed. */
    if (!cache_assign(policies, files_id(file), terms))
        *holding = (struct holding){.manager = &default_manager, .policy = &policy_lru, .traced = holding->traced};
}

void holdings_release(const struct file *file)
{
    struct holding *holding = &holdings[files_id(file)];
    *holding = (struct holding){.manager = &default_manager, .traced = holding->traced};
    holdings_settle(file);
}

static bool steers(const struct job *job)
{
    return job && (job->manager != &default_manager || job->terms.policy || job->terms.has_priority);
}

static bool disagree(const struct job *a, const struct job *b)
{
    if (a->manager == b->manager || a->manager == &default_manager || b->manager == &default_manager ||
        a->parent == b->id || b->parent == a->id)
        return false;
    return a->terms.policy != b->terms.policy || a->manager->is_program || b->manager->is_program;
}

/* Of two running jobs that do not disagree, the one that came first keeps the file, unless the other says more. */
static bool outranks(const struct job *job, const struct job *holder)
{
    return (job->manager->is_program && !holder->manager->is_program) ||
           (job->manager != &default_manager && holder->manager == &default_manager);
}

static void take(const struct file *file, struct holding *holding, const struct job *job)
{
    /* A move would lose what the policy has learnt. */
    bool inherits = holding->manager->unnamed && job->manager->unnamed && holding->stated == job->terms.policy;
    *holding = (struct holding){.manager = inherits ? holding->manager : job->manager,
                                .stated = job->terms.policy,
                                .job = job->id,
                                .priority = (int16_t)job->terms.priority,
                                .priority_stated = job->terms.has_priority,
                                .traced = holding->traced};
    holdings_settle(file);
}

static void dispute(const struct file *file, struct holding *holding, const struct job *a, const struct job *b)
{
    COUNT(DISPUTES)++;
    *holding = (struct holding){.manager = &default_manager, .job = a->id, .rival = b->id, .traced = holding->traced};
    holdings_settle(file);
}

bool holdings_claim(const struct file *file, const struct job *job)
{
    struct holding *holding = holdings_of(file);
    if (!holding)
        return false;
    const struct job *holder = jobs_find(holding->job), *rival = jobs_find(holding->rival);
    if (steers(holder) && steers(rival))
        return false;
    const struct job *other = steers(holder) ? holder : steers(rival) ? rival : NULL;
    if (steers(job) && other && disagree(job, other))
        dispute(file, holding, other, job);
    else if (steers(job) && (!other || holding->rival || outranks(job, other)))
        take(file, holding, job);
    else if (holding->rival)
        holdings_release(file);
    return job && holding->job == job->id && !holding->rival;
}

void holdings_refer(const struct client *client, const struct file *file)
{
    const struct job *job = jobs_of(client);
    struct holding *holding = holdings_of(file);
    if (!holding)
        return;
    if (holding->hinter && holding->hinter != client->id) {
        holding->hinter = 0;
        holdings_settle(file);
    }
    if (holding->rival || (steers(job) && holding->job != job->id))
        holdings_claim(file, job);
}

void holdings_release_all(const struct manager *manager)
{
    for (uint32_t id = 0; id < capacity; id++)
        if (holdings[id].manager == manager)
            holdings_release(files_at(id));
}

void holdings_suspend(struct manager *manager, bool suspended)
{
    manager->suspended = suspended;
    for (uint32_t id = 0; id < capacity; id++)
        if (holdings[id].manager == manager)
            holdings_settle(files_at(id));
}

/* A new rule is a later word than that of a job that has ended. */
void holdings_rules_changed(void)
{
    for (uint32_t id = 0; id < capacity; id++) {
        if (!existing(id))
            continue;
        if (!jobs_find(holdings[id].job) && rulebook_match(files_at(id)->path))
            holdings_release(files_at(id));
        else
            holdings_settle(files_at(id));
    }
}

void holdings_reset(const struct file *file)
{
    struct holding *holding = existing(files_id(file));
    if (holding && holding->traced)
        tracing_changed(file);
    if (holding)
        holding->traced = false;
}

void holdings_forget(const struct file *file)
{
    if (existing(files_id(file)))
        holdings[files_id(file)] = (struct holding){0};
}
