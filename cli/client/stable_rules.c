#include "cli/client/stable_rules.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/format.h"
#include "common/duration.h"
#include "common/fail.h"
#include "common/typed_path.h"
#include "protocol/stable.h"

/* As a program would spell it: absolute by way of the shell's $PWD, and with its links. Asks no mount. */
static char *spelt_directory(const char *typed)
{
    char *expanded = path_expand_home(typed), joined[IOL_STABLE_PATH];
    if (expanded || *typed == '/')
        return expanded ? expanded : or_fail(strdup(typed));
    char *here = get_current_dir_name();
    if (!here)
        fail("cannot find the working directory: %s", strerror(errno));
    bool fits = iol_stable_join(joined, here, typed);
    free(here);
    return or_fail(strdup(fits ? joined : typed));
}

static size_t listed_bytes(const struct tree_rule *tree)
{
    return strlen(tree->directory) + 1 + (tree->spelling ? strlen(tree->spelling) + 1 : 0);
}

static void check_room(const struct rules *rules, const struct tree_rule *tree)
{
    size_t bytes = listed_bytes(tree);
    for (uint32_t i = 0; i < rules->tree_count; i++)
        bytes += tree_rule_is_for(&rules->trees[i], tree->directory) ? 0 : listed_bytes(&rules->trees[i]);
    if (bytes >= IOL_STABLE_TREES)
        fail("the stable trees' paths would pass their limit of %d bytes; name a directory above some",
             IOL_STABLE_TREES - 1);
}

static void change_tree(const struct rules *rules, const char *path, const struct tree_rule *tree)
{
    char error[TEXT_ERROR_SIZE];
    if (!rules_rewrite_tree(rules, path, tree, error))
        fail("%s", error);
}

/* A rule's age is one word. */
static char *without_blanks(const char *text)
{
    char *word = or_fail(strdup(text)), *end = word;
    for (; *text; text++)
        if (*text != ' ' && *text != '\t')
            *end++ = *text;
    *end = '\0';
    return word;
}

void stable_rules_set(const struct rules *rules, const char *path, const char *typed, const char *max_age)
{
    char *spelling = spelt_directory(typed);
    struct tree_rule tree = {.directory =
                                 realpath(*typed == '/' || path_shorthand_length(typed) ? spelling : typed, NULL),
                             .max_age = without_blanks(max_age)};
    struct stat status;
    if (!tree.directory || stat(tree.directory, &status))
        fail_usage("'%s' cannot be a stable tree: %s", typed, strerror(errno));
    const char *why = S_ISDIR(status.st_mode) ? tree_rule_path_fault(tree.directory) : "is not a directory";
    if (why)
        fail_usage("'%s' %s", tree.directory, why);
    if (!duration_parse(max_age, &tree.max_age_ns))
        fail_usage("--max-age: '%s' is not a time " DURATION_EXAMPLES, max_age);
    char *resolved = realpath(spelling, NULL);
    if (resolved && !strcmp(resolved, tree.directory) && !tree_rule_is_for(&tree, spelling) &&
        !tree_rule_path_fault(spelling))
        tree.spelling = spelling;
    check_room(rules, &tree);
    change_tree(rules, path, &tree);
    free(tree.directory);
    free(tree.max_age);
    free(resolved);
    free(spelling);
}

static char *find_tree(const struct rules *rules, const char *directory)
{
    for (uint32_t i = 0; directory && i < rules->tree_count; i++)
        if (tree_rule_is_for(&rules->trees[i], directory))
            return rules->trees[i].directory;
    return NULL;
}

/* By its text first, since its mount may be gone. */
bool stable_rules_clear(const struct rules *rules, const char *path, const char *typed)
{
    char *spelling = spelt_directory(typed);
    char *found = find_tree(rules, spelling);
    char *resolved = found ? NULL : realpath(spelling, NULL);
    found = found ? found : find_tree(rules, resolved);
    if (found)
        change_tree(rules, path, &(struct tree_rule){.directory = found});
    free(resolved);
    free(spelling);
    return found;
}

void stable_rules_print(const struct rules *rules)
{
    if (rules->tree_count)
        printf("%s%-12s %8s  %s\n", rules->count ? "\n" : "", "TREE", "MAX AGE", "DIRECTORY");
    for (uint32_t i = 0; i < rules->tree_count; i++) {
        const struct tree_rule *tree = &rules->trees[i];
        printf("%-12s %8s  ", TREE_RULE_WORD, tree->max_age);
        if (tree->spelling && strcmp(tree->spelling, tree->directory) != 0) {
            format_print(stdout, tree->spelling);
            fputs(" -> ", stdout);
        }
        format_print(stdout, tree->directory);
        putchar('\n');
    }
}
