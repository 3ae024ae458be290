/*
 * The rules file, which gives a policy and a priority to the files that match a glob:
 *
 *   iol-rules 1
 *   *.idx lru 1
 *
 * Version 2 may also make trees stable. A file is given it only while it does so, which lets older builds read the
 * others.
 */
#ifndef COMMON_RULES_H
#define COMMON_RULES_H

#include "cache/policy_table.h"
#include "common/glob.h"
#include "common/text.h"
#include "common/tree_rule.h"

#define RULES_MAX 1000

struct rule {
    char *glob; /* as it is written */
    struct glob_patterns patterns;
    const struct cache_policy *policy;
    int priority;
    size_t line;
};

/* Zero is no rules. */
struct rules {
    struct rule *items;
    uint32_t count, capacity;
    struct tree_rule *trees;
    uint32_t tree_count, tree_capacity;
    int version; /* 0 if the file does not say */
    size_t version_line;
};

/* Under XDG_CONFIG_HOME, or else ~/.config. Free it; NULL if neither is known. */
char *rules_path(void);

/* Replaces `rules`, or leaves them as they were and says why. A file that does not exist has no rules. */
bool rules_load(struct rules *rules, const char *path, char error[TEXT_ERROR_SIZE]);
void rules_free(struct rules *rules);

/* The policy that a rule may name. Otherwise NULL, and `why` completes "policy 'NAME' ...". */
const struct cache_policy *rules_policy(const char *name, const char **why);

/* Whether the rule is for this glob, however each is spelt. */
bool rules_is_for(const struct rule *rule, const char *glob);

/* The last rule that matches an absolute path, or NULL. */
const struct rule *rules_match(const struct rules *rules, const char *path);

/*
 * Rewrites the file from which `rules` were loaded, without its rules for `change->glob`, and with `change` at the end
 * unless that has no policy. Other lines stay as they were. Either all of it happens or none.
 */
bool rules_rewrite(const struct rules *rules, const char *path, const struct rule *change, char error[TEXT_ERROR_SIZE]);

/* The same for the stable tree at `tree->directory`, which is written unless it has no `max_age`. */
bool rules_rewrite_tree(const struct rules *rules, const char *path, const struct tree_rule *tree,
                        char error[TEXT_ERROR_SIZE]);

#endif
