#include "cli/run/stable.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/grow.h"
#include "cli/client/control.h"
#include "cli/run/preload.h"
#include "common/duration.h"
#include "common/fail.h"
#include "common/job.h"
#include "common/mounts.h"

/* A stopped daemon must not hold up the command. */
#define ANSWER_MS 100

void stable_add_directory(struct stable_options *options, const char *directory)
{
    if (!GROW(options->directories, options->capacity, options->count))
        fail("out of memory");
    options->directories[options->count++] = directory;
}

static void add_spelling(char trees[IOL_STABLE_TREES], const char *path)
{
    size_t length = strlen(trees);
    if (iol_stable_match(trees, path) == path + strlen(path))
        return;
    if (strchr(path, ':'))
        fail_usage("--stable: '%s' has a colon in it; name a directory above it", path);
    if (strlen(path) >= IOL_STABLE_PATH || length + 1 + strlen(path) >= IOL_STABLE_TREES)
        fail_usage("--stable: a tree's path may have %d bytes, and all of them %d", IOL_STABLE_PATH - 1,
                   IOL_STABLE_TREES - 1);
    stpcpy(stpcpy(trees + length, length ? ":" : ""), path);
}

/* Programs reach a tree as it was typed, by way of $PWD or not, or by its canonical path. */
static void add_spellings(char trees[IOL_STABLE_TREES], const char *typed, const char *canonical)
{
    char cwd[IOL_STABLE_PATH], path[IOL_STABLE_PATH];
    const char *bases[] = {getcwd(cwd, sizeof cwd), getenv("PWD")};
    add_spelling(trees, canonical);
    if (*typed == '/')
        add_spelling(trees, typed);
    for (int i = 0; *typed != '/' && i < 2; i++) {
        char *same =
            bases[i] && *bases[i] == '/' && iol_stable_join(path, bases[i], typed) ? realpath(path, NULL) : NULL;
        if (same && !strcmp(same, canonical) && !strchr(path, ':'))
            add_spelling(trees, path);
        free(same);
    }
}

/* On a local disk the kernel is as fast, and sees every change. */
static void add_tree(char trees[IOL_STABLE_TREES], const char *typed, const struct mounts *mounts)
{
    struct stat status;
    char *canonical = realpath(typed, NULL);
    if (!canonical || stat(canonical, &status))
        fail_usage("--stable: '%s': %s", typed, strerror(errno));
    if (!S_ISDIR(status.st_mode))
        fail_usage("--stable: '%s' is not a directory", typed);
    if (mounts_any_remote(mounts, canonical))
        add_spellings(trees, typed, canonical);
    free(canonical);
}

/* Returns the shortest age of the trees that it adds, or INT64_MAX. It asks no mount, since the job may use none. */
static int64_t add_ruled_trees(char trees[IOL_STABLE_TREES], const struct rules *rules, const struct mounts *mounts)
{
    int64_t shortest = INT64_MAX;
    for (const struct tree_rule *rule = rules->trees; rule < rules->trees + rules->tree_count; rule++) {
        if (!mounts_any_remote(mounts, rule->directory))
            continue;
        add_spelling(trees, rule->directory);
        if (rule->spelling)
            add_spelling(trees, rule->spelling);
        shortest = rule->max_age_ns < shortest ? rule->max_age_ns : shortest;
    }
    return shortest;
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
    if (options->max_age && !options->count && !rules->tree_count && !*job->trees)
        fail_usage("--max-age is for stable trees; add --stable DIR");

    struct mounts mounts = {0};
    if (options->count || rules->tree_count)
        mounts_read(&mounts);
    for (uint32_t i = 0; i < options->count; i++)
        add_tree(job->trees, options->directories[i], &mounts);
    bool all_ruled = !*job->trees;
    int64_t ruled_age = add_ruled_trees(job->trees, rules, &mounts);
    mounts_free(&mounts);
    if (!*job->trees)
        return false;
    if (all_ruled && !options->max_age)
        max_age = ruled_age;

    char text[IOL_STABLE_JOB_TEXT];
    job->id = iol_stable_job_format(text, getpid(), max_age);
    job->began_ns = iol_boot_ns();
    job->max_age_ns = max_age;
    setenv(IOL_STABLE_VARIABLE, job->trees, true);
    setenv(IOL_STABLE_JOB_VARIABLE, text, true);
    preload_add_auditor();
    return true;
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    do
        hash = (hash ^ (unsigned char)*text) * IOL_HASH_MULTIPLIER;
    while (*text++);
    return hash | 1;
}

/* Without a profile of the very command, that of its first two words but for options will do: `python train.py`. */
static void name_profiles(const char *trees, char **command, uint64_t profiles[2])
{
    char cwd[IOL_STABLE_PATH];
    profiles[1] = hash_text(0, trees);
    profiles[0] = hash_text(profiles[1], getcwd(cwd, sizeof cwd) ? cwd : "");
    for (int words = 0; *command; command++) {
        profiles[0] = hash_text(profiles[0], *command);
        if (**command != '-' && words++ < 2)
            profiles[1] = hash_text(profiles[1], *command);
    }
}

void stable_announce(const struct iol_stable_job *job, char **command, int connection)
{
    struct iol_message request = {.op = IOL_OP_STABLE_JOB};
    request.stable.job = job->id;
    request.stable.began_ns = job->began_ns;
    request.stable.since_ns = job->began_ns - job->max_age_ns;
    request.stable.view = iol_stable_view();
    name_profiles(job->trees, command, request.stable.profiles);

    struct iol_packet reply;
    const char *terms = getenv(JOB_VARIABLE);
    int length = snprintf(reply.text, sizeof reply.text, "%.1024s%c%s", terms ? terms : "", 0, job->trees);
    if (connection >= 0 &&
        !control_send(connection, request, &(struct iol_payload){.text = reply.text, .text_length = length}) &&
        control_await(connection, &reply, ANSWER_MS) > 0)
        complain("stable trees are not accelerated: %s; give this job an IOL_DIR of its own", reply.text);
}
