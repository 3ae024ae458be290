#include "cli/run/job.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "common/escape.h"
#include "common/fail.h"
#include "common/text.h"

uint64_t job_new_id(void)
{
    uint64_t id;
    if (getrandom(&id, sizeof id, 0) != sizeof id)
        fail("cannot get a random number: %s", strerror(errno));
    return id | 1;
}

int job_read_priority(const char *text)
{
    int priority;
    if (!text_signed(text, CACHE_PRIORITY_LIMIT, &priority))
        fail_usage("--priority: '%s' is not a whole number from -%d to %d", text, CACHE_PRIORITY_LIMIT,
                   CACHE_PRIORITY_LIMIT);
    return priority;
}

static const struct cache_policy *read_policy(const char *name)
{
    const struct cache_policy *policy = cache_policy_named(name);
    if (!policy)
        fail_usage("--policy: '%s' is unknown; choose from " CACHE_POLICY_NAMES, name);
    if (policy->needs_future)
        fail_usage("--policy: '%s' needs the future, which only 'iol sim' knows", name);
    return policy;
}

/* The daemon's own names for managers hold a #. */
static const char *read_manager(const char *name)
{
    char *shown = or_fail(escape_text(name));
    if (!*name || strlen(name) > IOL_MAX_MANAGER_NAME || strchr(name, '#') || strcmp(shown, name) != 0)
        fail_usage("--manager: a name is 1 to %d bytes of printable text without #", IOL_MAX_MANAGER_NAME);
    free(shown);
    return name;
}

struct job_terms job_read_options(const struct job_options *options)
{
    struct job_terms terms;
    job_parse(getenv(JOB_VARIABLE), &terms);
    if (options->policy || options->manager || options->priority || options->plan || options->trace)
        terms.id = job_new_id();
    if (options->policy || options->plan) {
        terms.policy = options->policy ? read_policy(options->policy) : &policy_plan;
        if (strchr(terms.manager, '#'))
            *terms.manager = '\0';
    }
    if (options->plan && terms.policy != &policy_plan)
        fail_usage("--plan goes with the policy 'plan', not '%s'", options->policy);
    if (options->manager)
        stpcpy(terms.manager, read_manager(options->manager));
    if (options->priority) {
        terms.priority = job_read_priority(options->priority);
        terms.has_priority = true;
    }
    return terms;
}

void job_announce(const struct job_terms *terms)
{
    if (!terms->id)
        return;
    char *text = or_fail(job_format(terms));
    setenv(JOB_VARIABLE, text, true);
    free(text);
}
