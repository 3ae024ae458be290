/* A line of the rules file that makes a tree stable for every job: DIRECTORY stable [MAX_AGE [SPELLING]]. */
#ifndef COMMON_TREE_RULE_H
#define COMMON_TREE_RULE_H

#include <stdio.h>

#include "common/text.h"

#define TREE_RULE_WORD "stable"
#define TREE_RULE_FIELDS 4

/* Both paths are kept, so that starting a job need not ask a mount which the job may never use. */
struct tree_rule {
    char *directory; /* canonical */
    char *spelling;  /* another absolute path to it, or NULL */
    char *max_age;   /* as it is written */
    int64_t max_age_ns;
    size_t line;
};

/* NULL if a job can name a tree so. Otherwise the rest of "'PATH' ...". */
const char *tree_rule_path_fault(const char *path);

bool tree_rule_parse(struct tree_rule *rule, struct text *text, char **fields, int count);
bool tree_rule_write(const struct tree_rule *rule, FILE *out);
void tree_rule_free(struct tree_rule *rule);

/* Whether an absolute path is one of the rule's two. Compares text only. */
bool tree_rule_is_for(const struct tree_rule *rule, const char *path);

#endif
