#include "cli/run/tree_ages.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"

/* For the item that iol_stable_job_read adds for the other trees. */
#define RESERVED 32

void tree_ages_add(struct tree_ages *ages, const char *trees, int64_t age_ns)
{
    for (size_t length; *trees; trees += length + (trees[length] == ':')) {
        length = strcspn(trees, ":");
        size_t used = strlen(ages->items), room = sizeof ages->items - RESERVED - used;
        if (*trees == '/' && !ages->overflowed)
            ages->overflowed = snprintf(ages->items + used, room, "%c%" PRId64 "%.*s:", IOL_TREES_AGE, age_ns,
                                        (int)length, trees) >= (int)room;
    }
}

void tree_ages_export(const struct tree_ages *ages, int64_t other_ns)
{
    char text[IOL_STABLE_JOB_TEXT + IOL_STABLE_AGES];
    if (ages->overflowed)
        complain("too many trees have ages of their own, so this job checks all of them");
    iol_stable_job_format(text, getpid(), ages->overflowed ? 0 : other_ns);
    if (*ages->items && !ages->overflowed)
        stpcpy(stpcpy(text + strlen(text), " "), ages->items);
    setenv(IOL_STABLE_JOB_VARIABLE, text, true);
}
