/* A job's stable trees: from the options, the rules and the environment, to the job's processes and the daemon. */
#ifndef CLI_RUN_STABLE_H
#define CLI_RUN_STABLE_H

#include "cli/run/directories.h"
#include "common/rules.h"
#include "protocol/stable.h"

/* The trees that the user has named and that have no slow mount, with colons between them. `iol status` says why. */
#define UNSERVED_VARIABLE "IOL_UNSERVED"

/* Zero is none. */
struct stable_options {
    struct directories named, excluded;
    const char *max_age;
    bool is_auto;
    bool is_quiet; /* a tree that is missing or cannot be served is left to `iol status` */
};

/* False if the letter is not one of STABLE_OPTIONS. */
bool stable_take_option(struct stable_options *options, int letter, const char *value);

/* Warns of a bad file, which the daemon can only log. */
struct rules stable_read_rules(void);

/* Checks the options, and puts the trees in the environment. False if the job has none on a slow mount. */
bool stable_arrange(const struct stable_options *options, const struct rules *rules, struct iol_stable_job *job);

/* The list that a job would have, given these words of `iol run`, which may be NULL. It sets nothing. Free it. */
char *stable_trees_with(char *const *words);

/* Has the daemon check what the command used last time. */
void stable_announce(const struct iol_stable_job *job, char **command, int connection);

#endif
