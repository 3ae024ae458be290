/* What `iol policy` does with the rules for stable trees. `rules` were loaded from `path`. Each fails with one line. */
#ifndef CLI_CLIENT_STABLE_RULES_H
#define CLI_CLIENT_STABLE_RULES_H

#include "common/rules.h"

void stable_rules_set(const struct rules *rules, const char *path, const char *typed, const char *max_age);

/* False if there is no rule for that directory. */
bool stable_rules_clear(const struct rules *rules, const char *path, const char *typed);

void stable_rules_print(const struct rules *rules);

#endif
