#include "common/rules.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/grow.h"

#define FORMAT "iol-rules"
#define FIRST_VERSION 1
#define TREES_VERSION 2
#define MAX_BYTES (4 << 20)

char *rules_path(void)
{
    const char *config = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME");
    char *path;
    if (config && *config == '/')
        return asprintf(&path, "%s/iol/rules", config) < 0 ? NULL : path;
    return !home || *home != '/' || asprintf(&path, "%s/.config/iol/rules", home) < 0 ? NULL : path;
}

void rules_free(struct rules *rules)
{
    for (uint32_t i = 0; i < rules->count; i++) {
        free(rules->items[i].glob);
        glob_free(&rules->items[i].patterns);
    }
    free(rules->items);
    for (uint32_t i = 0; i < rules->tree_count; i++)
        tree_rule_free(&rules->trees[i]);
    free(rules->trees);
    *rules = (struct rules){0};
}

const struct cache_policy *rules_policy(const char *name, const char **why)
{
    const struct cache_policy *policy = cache_policy_named(name);
    *why = !policy                  ? "is unknown; choose from " CACHE_POLICY_NAMES
           : policy->needs_future   ? "needs the future, which only 'iol sim' knows"
           : policy == &policy_plan ? "needs a plan, which only 'iol run' can give"
                                    : NULL;
    return *why ? NULL : policy;
}

static bool parse_rule(struct rules *rules, struct text *text, char **fields, int count)
{
    struct rule rule = {.line = text->line};
    const char *why;
    if (count < 2 || count > 3 || !*fields[0])
        return text_fail(text, "expected GLOB POLICY [PRIORITY]");
    if (!(rule.policy = rules_policy(fields[1], &why)))
        return text_fail(text, "policy '%.40s' %s%s", fields[1], why,
                         count > 2 && cache_policy_named(fields[2]) ? "; a glob with a space in it needs quotes" : "");
    if (count > 2 && !text_signed(fields[2], CACHE_PRIORITY_LIMIT, &rule.priority))
        return text_fail(text, "priority '%.40s' is not a whole number from -%d to %d", fields[2], CACHE_PRIORITY_LIMIT,
                         CACHE_PRIORITY_LIMIT);
    if (rules->count == RULES_MAX)
        return text_fail(text, "more than the limit of %d rules", RULES_MAX);
    why = glob_compile(&rule.patterns, fields[0]);
    if (why || !GROW(rules->items, rules->capacity, rules->count) || !(rule.glob = strdup(fields[0]))) {
        glob_free(&rule.patterns);
        return why ? text_fail(text, "the glob '%.100s' %s", fields[0], why) : text_fail(text, "out of memory");
    }
    rules->items[rules->count++] = rule;
    return true;
}

static bool is_tree(char **fields, int count)
{
    return count >= 2 && !strcasecmp(fields[1], TREE_RULE_WORD);
}

static bool parse_tree(struct rules *rules, struct text *text, char **fields, int count)
{
    if (rules->tree_count == RULES_MAX)
        return text_fail(text, "more than the limit of %d stable trees", RULES_MAX);
    if (!GROW(rules->trees, rules->tree_capacity, rules->tree_count))
        return text_fail(text, "out of memory");
    bool good = tree_rule_parse(&rules->trees[rules->tree_count], text, fields, count);
    rules->tree_count += good;
    return good;
}

static bool parse_version(struct rules *rules, struct text *text, char **fields, int count)
{
    uint64_t version;
    if (count != 2 || !text_number(fields[1], &version) || version < FIRST_VERSION || version > TREES_VERSION)
        return text_fail(text, "this iol reads only '" FORMAT " %d' and '" FORMAT " %d'", FIRST_VERSION, TREES_VERSION);
    rules->version = (int)version;
    rules->version_line = text->line;
    return true;
}

static bool parse_fields(struct rules *rules, struct text *text, char **fields, int count)
{
    if (count < 0)
        return false;
    if (count >= 2 && !strcasecmp(fields[1], "policy") && !strpbrk(fields[0], "/*.") && !rules->count)
        return true; /* a table's header */
    if (count && !strcasecmp(fields[0], FORMAT))
        return parse_version(rules, text, fields, count);
    return is_tree(fields, count) ? parse_tree(rules, text, fields, count) : parse_rule(rules, text, fields, count);
}

struct parser {
    struct rules *rules;
    struct text *text;
};

/* As a person types it, or else as a row of a table, where a glob may hold spaces without quotes. */
static bool take_line(void *context, char *line)
{
    struct parser *parser = context;
    struct text *text = parser->text;
    char *fields[TREE_RULE_FIELDS], *copy = strdup(line);
    int count = copy ? text_words(text, copy, fields, 3) : -1;
    bool taken = parse_fields(parser->rules, text, fields, count);
    bool is_typed = count > 1 && cache_policy_named(fields[1]);
    free(copy);
    if (taken)
        return true;
    struct text as_typed = *text;
    taken = parse_fields(parser->rules, text, fields,
                         text_fields(text, line, text_separator(line), fields, TREE_RULE_FIELDS));
    if (is_typed)
        *text = as_typed;
    return taken;
}

static bool parse(struct rules *rules, struct text *text)
{
    for (char *line; (line = text_line(text));)
        if (!text_take_line(text, line, take_line, &(struct parser){rules, text}))
            return false;
    return true;
}

/* Only a regular file is opened, since a FIFO would hold up the daemon. */
static bool open_rules(struct text *text, const char *path)
{
    struct stat status;
    *text = (struct text){.name = path};
    if (stat(path, &status) != 0)
        return errno == ENOENT || errno == ENOTDIR || text_fail(text, "%s", strerror(errno));
    return S_ISREG(status.st_mode) ? text_open(text, path, MAX_BYTES) : text_fail(text, "not a regular file");
}

bool rules_load(struct rules *rules, const char *path, char error[TEXT_ERROR_SIZE])
{
    struct text text;
    struct rules loaded = {0};
    bool good = open_rules(&text, path) && parse(&loaded, &text);
    text_close(&text);
    memcpy(error, text.error, TEXT_ERROR_SIZE);
    rules_free(good ? rules : &loaded);
    if (good)
        *rules = loaded;
    return good;
}

bool rules_is_for(const struct rule *rule, const char *glob)
{
    char *tidy = glob_tidy(glob);
    bool same = !strcmp(rule->glob, glob) || (tidy && !strcmp(rule->patterns.items[0], tidy));
    free(tidy);
    return same;
}

const struct rule *rules_match(const struct rules *rules, const char *path)
{
    for (uint32_t i = rules->count; i--;)
        if (glob_matches(&rules->items[i].patterns, path))
            return &rules->items[i];
    return NULL;
}

/* One of the two is set. */
struct change {
    const struct rule *rule;
    const struct tree_rule *tree;
};

static bool replaces_tree(struct change change, const struct tree_rule *old)
{
    return change.tree && (tree_rule_is_for(old, change.tree->directory) ||
                           (change.tree->spelling && tree_rule_is_for(old, change.tree->spelling)));
}

static int version_after(const struct rules *rules, struct change change)
{
    bool has_trees = change.tree && change.tree->max_age;
    for (uint32_t i = 0; i < rules->tree_count; i++)
        has_trees |= !replaces_tree(change, &rules->trees[i]);
    return has_trees ? TREES_VERSION : FIRST_VERSION;
}

static void write_kept(FILE *out, const struct rules *rules, struct text *old, struct change change)
{
    int version = version_after(rules, change);
    if (!rules->version)
        fprintf(out, FORMAT " %d\n", version);
    uint32_t next_rule = 0, next_tree = 0;
    for (char *line; (line = text_raw_line(old));) {
        bool is_replaced = false;
        if (next_rule < rules->count && rules->items[next_rule].line == old->line) {
            is_replaced = change.rule && rules_is_for(&rules->items[next_rule], change.rule->glob);
            next_rule++;
        } else if (next_tree < rules->tree_count && rules->trees[next_tree].line == old->line) {
            is_replaced = replaces_tree(change, &rules->trees[next_tree++]);
        }
        if (old->line == rules->version_line && version != rules->version)
            fprintf(out, FORMAT " %d\n", version);
        else if (!is_replaced)
            fprintf(out, "%s\n", line);
    }
}

static bool write_rule(const struct rule *rule, FILE *out)
{
    char *glob = text_quote(rule->glob);
    bool quoted = glob != NULL;
    if (quoted)
        fprintf(out, "%s %s %d\n", glob, rule->policy->name, rule->priority);
    free(glob);
    return quoted;
}

static bool write_changed(FILE *out, const struct rules *rules, struct text *old, struct change change)
{
    write_kept(out, rules, old, change);
    if (change.rule && change.rule->policy && !write_rule(change.rule, out))
        return false;
    if (change.tree && change.tree->max_age && !tree_rule_write(change.tree, out))
        return false;
    return fflush(out) == 0 && !ferror(out) && fsync(fileno(out)) == 0;
}

static bool replace_file(const struct rules *rules, struct text *old, const char *path, struct change change)
{
    char *temporary;
    if (asprintf(&temporary, "%s.new", path) < 0)
        return text_fail(old, "out of memory");
    FILE *out = fopen(temporary, "we");
    struct stat status;
    bool replaced = out && (stat(path, &status) != 0 || fchmod(fileno(out), status.st_mode & 0777) == 0) &&
                    write_changed(out, rules, old, change) && rename(temporary, path) == 0;
    if (!replaced) {
        old->line = 0;
        text_fail(old, "cannot write it: %s", strerror(errno));
        unlink(temporary);
    }
    if (out)
        fclose(out);
    free(temporary);
    return replaced;
}

static bool rewrite(const struct rules *rules, const char *path, struct change change, char error[TEXT_ERROR_SIZE])
{
    /* People keep such files elsewhere and link to them. */
    char *target = realpath(path, NULL);
    struct text old;
    bool rewritten = open_rules(&old, path) && replace_file(rules, &old, target ? target : path, change);
    text_close(&old);
    memcpy(error, old.error, TEXT_ERROR_SIZE);
    free(target);
    return rewritten;
}

bool rules_rewrite(const struct rules *rules, const char *path, const struct rule *change, char error[TEXT_ERROR_SIZE])
{
    return rewrite(rules, path, (struct change){.rule = change}, error);
}

bool rules_rewrite_tree(const struct rules *rules, const char *path, const struct tree_rule *tree,
                        char error[TEXT_ERROR_SIZE])
{
    return rewrite(rules, path, (struct change){.tree = tree}, error);
}
