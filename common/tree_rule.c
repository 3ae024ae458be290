#include "common/tree_rule.h"

#include <stdlib.h>
#include <string.h>

#include "common/duration.h"
#include "common/typed_path.h"
#include "protocol/stable.h"

const char *tree_rule_path_fault(const char *path)
{
    return *path != '/'                      ? "must begin with /"
           : strchr(path, ':')               ? "has a colon in it; name a directory above it"
           : strpbrk(path, "\r\n")           ? "has a line end in it; name a directory above it"
           : strlen(path) >= IOL_STABLE_PATH ? "is too long"
                                             : NULL;
}

static bool parse_path(char **path, struct text *text, const char *field)
{
    if (!(*path = path_expand_home(field)) && !(*path = strdup(field)))
        return text_fail(text, "out of memory");
    const char *why = tree_rule_path_fault(*path);
    return !why || text_fail(text, "the stable tree '%.100s' %s", field, why);
}

bool tree_rule_parse(struct tree_rule *rule, struct text *text, char **fields, int count)
{
    const char *max_age = count > 2 && *fields[2] ? fields[2] : "0";
    *rule = (struct tree_rule){.line = text->line};
    if (!duration_parse(max_age, &rule->max_age_ns))
        return text_fail(text, "'%.40s' is not a time " DURATION_EXAMPLES, max_age);
    if (strpbrk(fields[0], "*?") && count < TREE_RULE_FIELDS)
        return text_fail(text, "a stable tree is a directory and not a glob, unlike '%.100s'", fields[0]);
    if (parse_path(&rule->directory, text, fields[0]) &&
        (count < TREE_RULE_FIELDS || parse_path(&rule->spelling, text, fields[3])) &&
        ((rule->max_age = strdup(max_age)) || text_fail(text, "out of memory")))
        return true;
    tree_rule_free(rule);
    return false;
}

/* A spelling also marks a directory whose name only looks like a glob. */
bool tree_rule_write(const struct tree_rule *rule, FILE *out)
{
    bool has_spelling = rule->spelling || strpbrk(rule->directory, "*?");
    char *directory = text_quote(rule->directory);
    char *spelling = text_quote(rule->spelling ? rule->spelling : rule->directory);
    bool quoted = directory && spelling;
    if (quoted)
        fprintf(out, "%s " TREE_RULE_WORD " %s%s%s\n", directory, rule->max_age, has_spelling ? " " : "",
                has_spelling ? spelling : "");
    free(directory);
    free(spelling);
    return quoted;
}

void tree_rule_free(struct tree_rule *rule)
{
    free(rule->directory);
    free(rule->spelling);
    free(rule->max_age);
}

static bool is_same_path(const char *tree, const char *path)
{
    return tree && iol_stable_match(tree, path) && iol_stable_match(path, tree);
}

bool tree_rule_is_for(const struct tree_rule *rule, const char *path)
{
    return is_same_path(rule->directory, path) || is_same_path(rule->spelling, path);
}
