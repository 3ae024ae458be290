#include "cli/run/stable.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/format.h"
#include "cli/host/problems.h"
#include "cli/run/tree_ages.h"
#include "cli/run/tree_list.h"
#include "common/duration.h"
#include "common/fail.h"
#include "common/job.h"
#include "common/mounts.h"
#include "common/profile_keys.h"
#include "common/sharing.h"

/* A stopped daemon must not hold up the command. */
#define ANSWER_MS 100

bool stable_take_option(struct stable_options *options, int letter, const char *value)
{
    if (letter == 'u')
        options->is_auto = true;
    else if (letter == 'x')
        directories_add(&options->excluded, value);
    else if (letter == 's')
        directories_add(&options->named, value);
    else if (letter == 'g')
        options->max_age = value;
    else
        return false;
    return true;
}

struct rules stable_read_rules(void)
{
    char *path = rules_path(), error[TEXT_ERROR_SIZE];
    struct rules rules = {0};
    if (path && !rules_load(&rules, path, error)) {
        complain("%s; the rules file is ignored until that is mended", error);
        rules_free(&rules);
        rules = (struct rules){0};
    }
    free(path);
    return rules;
}

static void note_unserved(const char *path)
{
    const char *others = getenv(UNSERVED_VARIABLE) ?: "";
    char *list = format_text("%s%s%s", others, *others ? ":" : "", path);
    setenv(UNSERVED_VARIABLE, list, true);
    free(list);
}

static void add_tree(char trees[IOL_STABLE_TREES], const char *typed, const struct mounts *mounts, bool is_quiet)
{
    struct stat status;
    char *canonical = realpath(typed, NULL);
    bool exists = canonical && stat(canonical, &status) == 0;
    if (!exists && !is_quiet)
        fail_usage("--stable: '%s': %s", typed, strerror(errno));
    if (exists && !S_ISDIR(status.st_mode))
        fail_usage("--stable: '%s' is not a directory", typed);
    if (!exists || !tree_list_add_named(trees, typed, canonical, mounts)) {
        note_unserved(canonical ?: typed);
        if (!is_quiet)
            problems_tell_of_tree(canonical, mounts);
    }
    free(canonical);
}

static bool has_aged_rule(const struct rules *rules)
{
    for (uint32_t i = 0; i < rules->tree_count; i++)
        if (rules->trees[i].max_age_ns)
            return true;
    return false;
}

/* It asks no mount, since the job may use none. Without `ages`, the rules' own are overridden. */
static void add_ruled_trees(char trees[IOL_STABLE_TREES], const struct rules *rules, const struct mounts *mounts,
                            struct tree_ages *ages, int64_t other_ns)
{
    for (const struct tree_rule *rule = rules->trees; rule && rule < rules->trees + rules->tree_count; rule++) {
        const char *spellings[] = {rule->directory, rule->spelling};
        for (int i = 0; i < 2 && spellings[i] && mounts_any_remote(mounts, rule->directory); i++) {
            tree_list_add(trees, spellings[i]);
            if (ages && (other_ns || has_aged_rule(rules)))
                tree_ages_add(ages, spellings[i], rule->max_age_ns);
        }
    }
}

/* The list may leave out a tree that another holds, so its spellings are found again. */
static void age_named_trees(struct tree_ages *ages, const struct directories *named, const struct mounts *mounts,
                            int64_t age_ns)
{
    for (uint32_t i = 0; i < named->count; i++) {
        char spellings[IOL_STABLE_TREES] = "", *canonical = realpath(named->at[i], NULL);
        if (canonical)
            tree_list_add_named(spellings, named->at[i], canonical, mounts);
        tree_ages_add(ages, spellings, age_ns);
        free(canonical);
    }
}

bool stable_arrange(const struct stable_options *options, const struct rules *rules, struct iol_stable_job *job)
{
    const char *inherited = getenv(IOL_STABLE_VARIABLE);
    int64_t max_age = 0;
    if (options->max_age && !duration_parse(options->max_age, &max_age))
        fail_usage("--max-age: '%s' is not a time " DURATION_EXAMPLES, options->max_age);
    if (inherited && strlen(inherited) >= sizeof job->trees)
        fail_usage(IOL_STABLE_VARIABLE " is longer than %d bytes", IOL_STABLE_TREES - 1);
    stpcpy(job->trees, inherited ? inherited : "");
    bool has_trees = options->is_auto || options->named.count || rules->tree_count;
    if (!has_trees && !*job->trees && (options->max_age || options->excluded.count))
        fail_usage("%s is for stable trees; add --auto or --stable DIR", options->max_age ? "--max-age" : "--exclude");

    struct mounts mounts = {0};
    if (has_trees)
        mounts_read(&mounts);
    for (uint32_t i = 0; i < options->named.count; i++)
        add_tree(job->trees, options->named.at[i], &mounts, options->is_quiet);
    for (uint32_t i = 0; i < options->excluded.count; i++)
        tree_list_exclude(job->trees, options->excluded.at[i]);
    if (options->is_auto)
        tree_list_add_auto(job->trees, &mounts);

    /* --max-age is for the trees that it is given with. Given with none, it is for all. */
    struct tree_ages ages = {0};
    bool is_for_all = options->max_age && !options->named.count && !options->is_auto;
    if (!is_for_all && (max_age ? inherited || rules->tree_count : has_aged_rule(rules)))
        age_named_trees(&ages, &options->named, &mounts, max_age);
    add_ruled_trees(job->trees, rules, &mounts, is_for_all ? NULL : &ages, max_age);
    if (inherited && max_age && options->named.count && !options->is_auto)
        tree_ages_add(&ages, inherited, 0);
    mounts_free(&mounts);
    if (!*job->trees)
        return false;
    setenv(IOL_STABLE_VARIABLE, job->trees, true);
    tree_ages_export(&ages, max_age);
    return iol_stable_job_read(job, getenv(IOL_STABLE_VARIABLE), getenv(IOL_STABLE_JOB_VARIABLE));
}

static void add_typed(char trees[IOL_STABLE_TREES], const char *option, const char *value, const struct mounts *mounts)
{
    struct directories directories = {0};
    directories_add(&directories, value);
    for (uint32_t i = 0; i < directories.count; i++) {
        char *canonical = strcmp(option, "--stable") ? NULL : realpath(directories.at[i], NULL);
        if (canonical)
            tree_list_add_named(trees, directories.at[i], canonical, mounts);
        else if (!strcmp(option, "--exclude"))
            tree_list_exclude(trees, directories.at[i]);
        free(canonical);
    }
    directories_free(&directories);
}

char *stable_trees_with(char *const *words)
{
    char trees[IOL_STABLE_TREES];
    struct mounts mounts;
    mounts_read(&mounts);
    snprintf(trees, sizeof trees, "%s", getenv(IOL_STABLE_VARIABLE) ?: "");
    for (; words && *words; words++) {
        if (!strcmp(*words, "--auto")) {
            tree_list_add_auto(trees, &mounts);
            continue;
        }
        const char *option = *words++;
        if (!strcmp(option, "--stable") || !strcmp(option, "--exclude"))
            add_typed(trees, option, *words, &mounts);
    }
    mounts_free(&mounts);
    return or_fail(strdup(trees));
}

static void describe_sharing(const char *cwd, char text[SHARING_TEXT])
{
    struct sharing sharing;
    const char *problem = sharing_read(&sharing, environ, cwd);
    if (problem)
        complain("%s; nothing is shared with other nodes", problem);
    sharing_format(&sharing, text);
}

void stable_announce(const struct iol_stable_job *job, char **command, int connection)
{
    struct iol_message request = {.op = IOL_OP_STABLE_JOB};
    request.stable.job = job->id;
    request.stable.began_ns = job->began_ns;
    request.stable.view = iol_stable_view();
    char cwd[IOL_STABLE_PATH], sharing[SHARING_TEXT];
    if (!getcwd(cwd, sizeof cwd))
        *cwd = '\0';
    profile_keys_make(request.stable.profiles, job->trees, cwd, command);
    describe_sharing(cwd, sharing);

    struct iol_packet reply;
    const char *terms = getenv(JOB_VARIABLE);
    int length = snprintf(reply.text, sizeof reply.text, "%.1024s%c%s%s%c%s", terms ? terms : "", 0, job->ages,
                          job->trees, 0, sharing);
    length -= length > IOL_MAX_TEXT ? (int)strlen(sharing) : 0;
    if (connection >= 0 &&
        !control_send(connection, request, &(struct iol_payload){.text = reply.text, .text_length = length}) &&
        control_await(connection, &reply, ANSWER_MS) > 0)
        complain("stable trees are not accelerated: %s", reply.text);
}
