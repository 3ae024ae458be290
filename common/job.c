#include "common/job.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/text.h"

enum field {
    VERSION,
    ID,
    TRACE,
    POLICY,
    PRIORITY,
    FIELDS
};

static bool parse(char *rest, struct job_terms *terms)
{
    const char *fields[FIELDS];
    for (int i = 0; i < FIELDS; i++) {
        fields[i] = strsep(&rest, " ");
        if (!rest)
            return false;
    }
    if (strcmp(fields[VERSION], "1") != 0 || !text_number(fields[ID], &terms->id) ||
        !text_number(fields[TRACE], &terms->trace) || strlen(rest) > IOL_MAX_MANAGER_NAME)
        return false;
    stpcpy(terms->manager, rest);
    terms->policy = cache_policy_named(fields[POLICY]);
    terms->has_priority = text_signed(fields[PRIORITY], CACHE_PRIORITY_LIMIT, &terms->priority);
    return (terms->policy ? !terms->policy->needs_future : !strcmp(fields[POLICY], "-")) &&
           (terms->has_priority || !strcmp(fields[PRIORITY], "-"));
}

bool job_parse(const char *text, struct job_terms *terms)
{
    char copy[256];
    *terms = (struct job_terms){0};
    if (text && strlen(text) < sizeof copy && stpcpy(copy, text) && parse(copy, terms))
        return true;
    *terms = (struct job_terms){0};
    return false;
}

char *job_format(const struct job_terms *terms)
{
    char *text, priority[16] = "-";
    if (terms->has_priority)
        snprintf(priority, sizeof priority, "%d", terms->priority);
    int length = asprintf(&text, "1 %" PRIu64 " %" PRIu64 " %s %s %s", terms->id, terms->trace,
                          terms->policy ? terms->policy->name : "-", priority, terms->manager);
    return length < 0 ? NULL : text;
}
