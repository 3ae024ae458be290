/* The ages of a job's trees where they differ, as the items of protocol/trees.h that end IOL_STABLE_JOB. */
#ifndef CLI_RUN_TREE_AGES_H
#define CLI_RUN_TREE_AGES_H

#include "protocol/stable.h"

/* Zero is none. Of two ages for one tree, the first counts. */
struct tree_ages {
    char items[IOL_STABLE_AGES];
    bool overflowed;
};

/* `trees` is a list as in IOL_STABLE. */
void tree_ages_add(struct tree_ages *ages, const char *trees, int64_t age_ns);

/* Sets IOL_STABLE_JOB for a new job that this process leads. `other_ns` is for trees that `ages` does not name. */
void tree_ages_export(const struct tree_ages *ages, int64_t other_ns);

#endif
