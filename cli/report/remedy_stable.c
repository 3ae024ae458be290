/* Which directories to declare stable, and what that would save. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/paths.h"
#include "cli/report/remedy.h"
#include "common/fail.h"

/* A tree is the deepest directory that holds this share of its mount's cost. */
#define ENOUGH 0.97

#define MOST_SPELLINGS 16

/* What a call costs when the table of names or the store answers it, and reading a byte from the store. */
#define LOCAL_CALL_NS 2000.0
#define LOCAL_BYTE_NS 0.15

/* A thread that has slept for a server finds the processor's caches cold, which shows as its own work. */
#define AFTER_SLEEP_NS 60000.0

/* Each job has its names checked first, on many threads: a listing for each directory, and a look at each file. */
#define ROUND_TRIPS_PER_DIRECTORY 0.25
#define ROUND_TRIPS_PER_FILE 0.005
#define LEAST_ROUND_TRIPS 4

struct tree {
    char *root;
    double spared_ns, added_ns;
};

static double cost_of(const struct usage *usage)
{
    return (double)(file_ns(usage->ns) - usage->ns[IOL_WRITING] - usage->ns[IOL_SYNCING]);
}

/* What the job changes has to come from the mount again. */
static bool is_changed(const struct item *file)
{
    return file->usage.write_calls || file->usage.sync_calls;
}

static bool is_on_mount(const struct job_report *job, const char *path, const struct item *mount)
{
    for (const struct item *other = job->mounts.at; other && other < job->mounts.at + job->mounts.count; other++)
        if (strlen(other->name) > strlen(mount->name) && path_within(path, other->name))
            return false;
    return path_within(path, mount->name);
}

/* How a directory, or the part of it that a link leads to, is spelt by way of that link. NULL if it is not. */
static char *spelling_through(const struct job_report *job, const struct link *link, const char *directory)
{
    if (path_within(directory, link->target))
        return format_text("%s%s", link->path, directory + (link->target[1] ? strlen(link->target) : 0));
    for (size_t i = 0; path_within(link->target, directory) && i < job->directories.count; i++)
        if (path_within(job->directories.at[i].name, link->target))
            return or_fail(strdup(link->path));
    return NULL;
}

static bool counts(const struct job_report *job, const struct item *item, const struct item *mount, const char *root)
{
    return path_within(item->name, root) && is_on_mount(job, item->name, mount) && !job_has_stable(job, item->name);
}

static double cost_under(const struct job_report *job, const struct item *mount, const char *root)
{
    double ns = 0;
    for (size_t i = 0; i < job->directories.count; i++)
        if (counts(job, &job->directories.at[i], mount, root))
            ns += cost_of(&job->directories.at[i].usage);
    for (size_t i = 0; i < job->files.count; i++)
        if (is_changed(&job->files.at[i]) && counts(job, &job->files.at[i], mount, root))
            ns -= cost_of(&job->files.at[i].usage);
    return ns;
}

/* The costliest directory in which something was found. A search path may name others that do not exist. */
static const struct item *costliest_directory(const struct job_report *job, const struct item *mount)
{
    for (const struct item *next = job->directories.at; next && next < job->directories.at + job->directories.count;
         next++)
        if (counts(job, next, mount, mount->name) && file_ns(next->usage.ns) > next->usage.ns[IOL_MISSING] &&
            !next->usage.write_calls)
            return next;
    return NULL;
}

static char *choose_root(const struct job_report *job, const struct item *mount)
{
    const struct item *costliest = costliest_directory(job, mount);
    char *root = or_fail(strdup(costliest ? costliest->name : mount->name));
    double enough = ENOUGH * cost_under(job, mount, mount->name);
    while (strlen(root) > strlen(mount->name) && cost_under(job, mount, root) < enough) {
        char *parent = path_parent(root);
        free(root);
        root = parent;
    }
    return root;
}

static uint64_t slow_calls(const struct usage *usage)
{
    return usage_timed_calls(usage) - usage->latencies[0] - usage->latencies[1];
}

/* An open always reaches the server, where a stat may be answered by the kernel's cache. */
static double round_trip_ns(const struct usage *usage)
{
    return (double)metadata_ns(usage->ns) / (double)MAX(slow_calls(usage), MAX(usage->open_calls, 1));
}

static struct tree choose_tree(const struct job_report *job, const struct item *mount)
{
    struct tree tree = {.root = choose_root(job, mount)};
    double round_trips = LEAST_ROUND_TRIPS, bytes = 0, local_ns = 0;
    for (size_t i = 0; i < job->directories.count; i++) {
        const struct usage *usage = &job->directories.at[i].usage;
        if (!counts(job, &job->directories.at[i], mount, tree.root))
            continue;
        round_trips += ROUND_TRIPS_PER_DIRECTORY;
        local_ns -= AFTER_SLEEP_NS * (double)slow_calls(usage);
        local_ns += LOCAL_CALL_NS * (double)usage_timed_calls(usage) + LOCAL_BYTE_NS * (double)usage->read_bytes;
    }
    for (size_t i = 0; i < job->files.count; i++) {
        if (!counts(job, &job->files.at[i], mount, tree.root))
            continue;
        round_trips += ROUND_TRIPS_PER_FILE;
        bytes += (double)MIN(job->files.at[i].size, job->files.at[i].usage.read_bytes);
    }
    double room = (double)job->circumstances.store_limit_bytes;
    tree.spared_ns = (cost_under(job, mount, tree.root) - local_ns) * (room && bytes > room ? room / bytes : 1);
    tree.added_ns = round_trips * round_trip_ns(&mount->usage);
    return tree;
}

static void append(char **text, const char *separator, const char *before, const char *path)
{
    char *quoted = format_quote(path),
         *longer = format_text("%s%s%s%s", *text ?: "", *text ? separator : "", before, quoted);
    free(quoted);
    free(*text);
    *text = longer;
}

static bool is_named(const struct job_report *job, char *const *named, const char *spelling)
{
    for (; *named; named++)
        if (path_within(spelling, *named))
            return true;
    return job_has_stable(job, spelling);
}

static void append_options(char **options, const struct job_report *job, const char *root)
{
    char *named[MOST_SPELLINGS + 1] = {NULL};
    size_t count = 0;
    for (size_t i = 0; i <= job->link_count && count < MOST_SPELLINGS; i++) {
        char *spelling = i ? spelling_through(job, &job->links[i - 1], root) : or_fail(strdup(root));
        if (spelling && !strchr(spelling, ':') && !is_named(job, named, spelling))
            append(options, " ", "--stable ", named[count++] = spelling);
        else
            free(spelling);
    }
    while (count)
        free(named[--count]);
}

struct remedy remedy_stable_trees(const struct job_report *job)
{
    struct remedy remedy = {0};
    char *options = NULL, *roots = NULL;
    for (size_t i = 0; i < job->mounts.count; i++) {
        if (!job->mounts.at[i].remote)
            continue;
        struct tree tree = choose_tree(job, &job->mounts.at[i]);
        if (tree.spared_ns - tree.added_ns > job->seconds * 1e9 / 100 && !strchr(tree.root, ':')) {
            remedy.spared_ns += tree.spared_ns;
            remedy.added_ns += tree.added_ns;
            append_options(&options, job, tree.root);
            append(&roots, " and ", "", tree.root);
        }
        free(tree.root);
    }
    if (!options) {
        free(roots);
        return (struct remedy){0};
    }
    remedy.finding = format_text("The job waits for the server of %s.", roots);
    remedy.action = format_text("From the second run on, keeping its names and files on this machine");
    remedy.cost = format_text("What that gives up: a change made by another machine may reach a running job "
                              "late: a new name by 3 s, a replaced file by 60 s, a rewritten one by up to an hour.");
    remedy.command = job_command_with(job, options);
    free(options);
    free(roots);
    return remedy;
}
