#include "daemon/managers/file_policy.h"

#include "cache/grow.h"
#include "daemon/base/counts.h"
#include "daemon/eviction/replace.h"
#include "daemon/managers/plan_labels.h"
#include "daemon/managers/rulebook.h"

static struct file_policy *file_policies;
static uint32_t capacity;

static struct file_policy *existing(uint32_t id)
{
    return id < capacity && file_policies[id].manager ? &file_policies[id] : NULL;
}

struct file_policy *file_policy_of(const struct file *file)
{
    uint32_t id = files_id(file);
    if (!GROW(file_policies, capacity, id))
        return NULL;
    if (!file_policies[id].manager)
        file_policy_release(file);
    return &file_policies[id];
}

struct file_policy *file_policy_find(const struct file *file)
{
    return existing(files_id(file));
}

bool file_policy_assign(const struct file *file)
{
    return file_policy_of(file) != NULL;
}

static const struct cache_policy *policy_for(const struct file_policy *file_policy, const struct rule *rule)
{
    if (file_policy->rival)
        return &policy_lru;
    if (file_policy->stated && !file_policy->manager->suspended)
        return file_policy->stated;
    if (rule)
        return rule->policy;
    return file_policy->hinter ? &policy_read_once : DEFAULT_POLICY;
}

void file_policy_settle(const struct file *file)
{
    struct file_policy *file_policy = &file_policies[files_id(file)];
    const struct rule *rule = rulebook_match(file->path);
    file_policy->policy = policy_for(file_policy, rule);
    if (!file_policy->priority_stated)
        file_policy->priority = (int16_t)(rule ? rule->priority : file_policy->hinter ? -1 : 0);
    struct cache_terms terms = {.policy = file_policy->policy};
    if (!file_policy->rival) {
        terms.manager = file_policy->manager->core;
        terms.priority = file_policy->priority;
        terms.label = file_policy->policy == &policy_plan ? plan_labels_find(file_policy->manager, file) : 0;
    }
    /* cache/ then holds nothing that keeps the manager from being removed. */
    if (!cache_assign(policies, files_id(file), terms))
        *file_policy =
            (struct file_policy){.manager = &default_manager, .policy = &policy_lru, .traced = file_policy->traced};
}

void file_policy_release(const struct file *file)
{
    struct file_policy *file_policy = &file_policies[files_id(file)];
    *file_policy = (struct file_policy){.manager = &default_manager, .traced = file_policy->traced};
    file_policy_settle(file);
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

static void take(const struct file *file, struct file_policy *file_policy, const struct job *job)
{
    /* A move would lose what the policy has learnt. */
    bool inherits = file_policy->manager->unnamed && job->manager->unnamed && file_policy->stated == job->terms.policy;
    *file_policy = (struct file_policy){.manager = inherits ? file_policy->manager : job->manager,
                                        .stated = job->terms.policy,
                                        .job = job->id,
                                        .priority = (int16_t)job->terms.priority,
                                        .priority_stated = job->terms.has_priority,
                                        .traced = file_policy->traced};
    file_policy_settle(file);
}

static void dispute(const struct file *file, struct file_policy *file_policy, const struct job *a, const struct job *b)
{
    COUNT(DISPUTES)++;
    *file_policy =
        (struct file_policy){.manager = &default_manager, .job = a->id, .rival = b->id, .traced = file_policy->traced};
    file_policy_settle(file);
}

bool file_policy_claim(const struct file *file, const struct job *job)
{
    struct file_policy *file_policy = file_policy_of(file);
    if (!file_policy)
        return false;
    const struct job *holder = jobs_find(file_policy->job), *rival = jobs_find(file_policy->rival);
    if (steers(holder) && steers(rival))
        return false;
    const struct job *other = steers(holder) ? holder : steers(rival) ? rival : NULL;
    if (steers(job) && other && disagree(job, other))
        dispute(file, file_policy, other, job);
    else if (steers(job) && (!other || file_policy->rival || outranks(job, other)))
        take(file, file_policy, job);
    else if (file_policy->rival)
        file_policy_release(file);
    return job && file_policy->job == job->id && !file_policy->rival;
}

void file_policy_refer(const struct client *client, const struct file *file)
{
    const struct job *job = jobs_of(client);
    struct file_policy *file_policy = file_policy_of(file);
    if (!file_policy)
        return;
    if (file_policy->hinter && file_policy->hinter != client->id) {
        file_policy->hinter = 0;
        file_policy_settle(file);
    }
    if (file_policy->rival || (steers(job) && file_policy->job != job->id))
        file_policy_claim(file, job);
}

void file_policy_release_all(const struct manager *manager)
{
    for (uint32_t id = 0; id < capacity; id++)
        if (file_policies[id].manager == manager)
            file_policy_release(files_at(id));
}

void file_policy_suspend(struct manager *manager, bool suspended)
{
    manager->suspended = suspended;
    for (uint32_t id = 0; id < capacity; id++)
        if (file_policies[id].manager == manager)
            file_policy_settle(files_at(id));
}

/* A new rule is a later word than that of a job that has ended. */
void file_policy_rules_changed(void)
{
    jobs_sweep();
    for (uint32_t id = 0; id < capacity; id++) {
        if (!existing(id))
            continue;
        if (!jobs_find(file_policies[id].job) && rulebook_match(files_at(id)->path))
            file_policy_release(files_at(id));
        else
            file_policy_settle(files_at(id));
    }
}

void file_policy_forget(const struct file *file)
{
    if (existing(files_id(file)))
        file_policies[files_id(file)] = (struct file_policy){0};
}
