/* Remedies for the time in reads and writes of local files. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/remedy.h"
#include "common/fail.h"
#include "common/size.h"

#define MOST_PATHS 4

/* What a hit costs, and what each process pays to have any. A write that is held back costs about a hit. */
#define HIT_CALL_NS 60.0
#define HIT_BYTE_NS 0.06
#define ATTACH_NS 600000.0
#define BINDING_NS 2000.0 /* for each open */

/* What a read of the page cache costs beyond an empty system call and a hit. */
#define KERNEL_READ_NS 150.0

/* A file of a few larger writes gains nothing from having them gathered. */
#define MANY_WRITES 1000
#define SMALL_WRITE 512

static double as_hits_ns(uint64_t calls, uint64_t bytes)
{
    return HIT_CALL_NS * (double)calls + HIT_BYTE_NS * (double)bytes;
}

/* The bytes that would have to be cached for every read to hit, as far as the counts tell. */
static uint64_t working_set(const struct job_report *job)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < job->files.count; i++)
        bytes += MIN(job->files.at[i].size, job->files.at[i].usage.read_bytes);
    return bytes;
}

static bool outgrows_cache(const struct job_report *job)
{
    return job->circumstances.cache_limit_bytes && working_set(job) > job->circumstances.cache_limit_bytes;
}

/*
 * Of a file that the job did not write itself, and whose reads came before its data was cached. Their time has in it
 * the offers to the daemon, which a job without a report would not make. So it is only a bound.
 */
static double spared_by_warming(const struct job_report *job, const struct item *file)
{
    const struct usage *usage = &file->usage;
    uint64_t late = usage->reasons[IOL_FALLBACK_PAGE_CACHE] + usage->reasons[IOL_FALLBACK_FIRST_SIGHT] +
                    usage->reasons[IOL_FALLBACK_NOT_ADMITTED];
    if (!late || usage->write_calls || *file->name != '/')
        return 0;
    uint64_t missed_bytes = usage->read_bytes - MIN(usage->hit_bytes, usage->read_bytes);
    double spared_ns = (job->syscall_ns + KERNEL_READ_NS) * (double)late + HIT_SAVES_NS_PER_BYTE * (double)missed_bytes;
    spared_ns = MIN(spared_ns, (double)usage->ns[IOL_READING] - as_hits_ns(late, missed_bytes));
    return MAX(spared_ns - BINDING_NS * (double)usage->opens, 0);
}

/* The directory of the first `count` late files, if they share one below the root. */
static char *shared_directory(char **paths, size_t count)
{
    char *directory = or_fail(strdup(paths[0]));
    for (size_t i = 1; i < count; i++) {
        size_t same = 0;
        while (directory[same] && directory[same] == paths[i][same])
            same++;
        directory[same] = '\0';
    }
    char *slash = strrchr(directory, '/');
    *(slash ? slash : directory) = '\0';
    return directory;
}

/* Many files are named by their directory, unless that is so near the root that it would bring in much else. */
static char *name_paths(char **paths, size_t count)
{
    char *directory = shared_directory(paths, count), *named;
    if (count > MOST_PATHS && *directory && strchr(directory + 1, '/')) {
        named = format_quote(directory);
    } else {
        paths[MIN(count, MOST_PATHS)] = NULL;
        named = format_quote_all(paths);
    }
    free(directory);
    return named;
}

struct remedy remedy_warming(const struct job_report *job)
{
    double all_ns = 0, spared_ns = 0;
    if (outgrows_cache(job))
        return (struct remedy){0};
    for (size_t i = 0; i < job->files.count; i++)
        all_ns += spared_by_warming(job, &job->files.at[i]);
    if (all_ns < WORTHWHILE * job->seconds * 1e9)
        return (struct remedy){0};
    const struct item **files = items_by_time(&job->files);
    char **paths = or_fail(calloc(job->files.count + 1, sizeof *paths));
    size_t count = 0;
    for (size_t i = 0; i < job->files.count && spared_ns < 0.9 * all_ns; i++) {
        spared_ns += spared_by_warming(job, files[i]);
        if (spared_by_warming(job, files[i]) > 0)
            paths[count++] = files[i]->name;
    }
    struct remedy remedy = {0};
    if (count) {
        char *named = name_paths(paths, count);
        remedy = (struct remedy){.spared_ns = spared_ns - ATTACH_NS * (double)job->processes,
                                 .finding = format_text("Reads came before their data was cached."),
                                 .action = format_text("Loading it ahead of the job"),
                                 .command = format_text("iol warm %s", named)};
        free(named);
    }
    free(paths);
    free(files);
    return remedy;
}

/* Where memory cannot be spared, MRU at least keeps a part of a loop, of which LRU keeps nothing. */
struct remedy remedy_larger_cache(const struct job_report *job)
{
    const struct usage *total = &job->total;
    if (!outgrows_cache(job) || !total->reread_bytes || !total->read_bytes)
        return (struct remedy){0};
    uint64_t needed = working_set(job), limit = job->circumstances.cache_limit_bytes;
    double again = (double)total->reread_bytes / (double)total->read_bytes;
    struct remedy remedy = {
        .spared_ns = again * ((double)total->ns[IOL_READING] - as_hits_ns(total->read_calls, total->read_bytes)),
        .finding = format_text("The job reads about %s more than once, and the cache holds %s.",
                               size_format(needed).text, size_format(limit).text)};
    if (needed < job->circumstances.memory_bytes / 2) {
        remedy.action = format_text("A cache that holds it all");
        remedy.command = format_text("iol daemon stop && iol daemon start --cache-size %" PRIu64 "M",
                                     ((needed + needed / 8) >> 20) + 8);
        return remedy;
    }
    bool may_loop = !strcmp(usage_pattern(total), "sequential") && !strstr(job->circumstances.options ?: "", "--p");
    remedy.spared_ns *= may_loop ? (double)limit / (double)needed : 0;
    remedy.action = format_text("Keeping one part of it, as MRU does,");
    remedy.command = job_command_with(job, "--policy mru");
    return remedy;
}

/* A sync, a stat or a read waits for the writes before it. */
struct remedy remedy_write_behind(const struct job_report *job)
{
    uint64_t calls = 0, bytes = 0, ns = 0;
    for (size_t i = 0; i < job->files.count && !job->circumstances.writes_behind; i++) {
        const struct usage *usage = &job->files.at[i].usage;
        if (usage->write_calls < MANY_WRITES || usage->write_bytes / usage->write_calls > SMALL_WRITE ||
            usage->sync_calls + usage->stat_calls + usage->read_calls > usage->write_calls / 100 ||
            job_is_remote(job, job->files.at[i].name))
            continue;
        calls += usage->write_calls;
        bytes += usage->write_bytes;
        ns += usage->ns[IOL_WRITING];
    }
    if (!calls)
        return (struct remedy){0};
    return (struct remedy){
        .spared_ns = (double)ns - 2 * as_hits_ns(calls, bytes),
        .added_ns = 2 * ATTACH_NS,
        .finding = format_text("%s writes averaged %s.", format_count(calls).text, size_format(bytes / calls).text),
        .action = format_text("Gathering them"),
        .cost = format_text("What that gives up: other programs may see them up to a second late."),
        .command = job_command_with(job, "--write behind")};
}
