/* A job's stable trees: from the options, the rules and the environment, to the job's processes and the daemon. */
#ifndef CLI_RUN_STABLE_H
#define CLI_RUN_STABLE_H

#include "common/rules.h"
#include "protocol/stable.h"

/* Zero is none. */
struct stable_options {
    const char **directories;
    uint32_t count, capacity;
    const char *max_age;
};

void stable_add_directory(struct stable_options *options, const char *directory);

/* Checks the options, and puts the trees in the environment. False if the job has none on a slow mount. */
bool stable_arrange(const struct stable_options *options, const struct rules *rules, struct iol_stable_job *job);

/* Has the daemon check what the command used last time. */
void stable_announce(const struct iol_stable_job *job, char **command, int connection);

#endif
