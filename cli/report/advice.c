/* What to try next. Each rule looks at the counts, and speaks only if its cause is a real part of the job. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/job.h"
#include "common/fail.h"
#include "common/size.h"

#define MOST_PATHS 4
#define MANY_CALLS 1000

/* Takes both strings. */
static void recommend(struct job *job, char *text, char *command)
{
    job_recommend(job, text, command);
    free(text);
    free(command);
}

static bool notable(const struct job *job, uint64_t reads)
{
    return reads > job->total.read_calls / 10;
}

static uint64_t reads_before_cached(const struct usage *usage)
{
    return usage->reasons[IOL_FALLBACK_PAGE_CACHE] + usage->reasons[IOL_FALLBACK_FIRST_SIGHT];
}

/* The bytes that would have to be cached for every read to hit, as far as the counts tell. */
static uint64_t working_set(const struct job *job)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < job->files.count; i++)
        bytes += MIN(job->files.at[i].size, job->files.at[i].usage.read_bytes);
    return bytes;
}

static bool outgrows_cache(const struct job *job)
{
    return job->cache_limit_bytes && working_set(job) > job->cache_limit_bytes;
}

static void advise_no_reads(struct job *job)
{
    if (!job->total.read_calls)
        job_recommend(job,
                      "No reads of regular files were seen. IO-Lite does not reach pipes, mapped files, or static "
                      "and Go programs. Check the rest of the set-up:",
                      "iol doctor");
}

static void advise_machine(struct job *job)
{
    const uint64_t *reasons = job->total.reasons;
    uint64_t reads =
        reasons[IOL_FALLBACK_NO_DAEMON] + reasons[IOL_FALLBACK_TIMEOUT] + reasons[IOL_FALLBACK_SMALL_PAGES];
    if (notable(job, reads))
        recommend(job,
                  format_text("%s of the reads found no daemon, a slow one, or no huge pages. See what to change:",
                              format_percent(reads, job->total.read_calls).text),
                  format_text("iol doctor"));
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

static void advise_warming(struct job *job)
{
    uint64_t late = reads_before_cached(&job->total), covered = 0;
    if (!notable(job, late) || outgrows_cache(job))
        return;
    char **paths = or_fail(calloc(job->files.count + 1, sizeof *paths));
    size_t count = 0;
    for (size_t i = 0; i < job->files.count && covered * 10 < late * 9; i++) {
        const struct item *file = &job->files.at[i];
        if (reads_before_cached(&file->usage) && file->name[0] == '/') {
            covered += reads_before_cached(&file->usage);
            paths[count++] = file->name;
        }
    }
    if (count) {
        char *named = name_paths(paths, count);
        recommend(job,
                  format_text("%s of the reads came before their data was cached. Load it ahead of the job:",
                              format_percent(late, job->total.read_calls).text),
                  format_text("iol warm %s", named));
        free(named);
    }
    free(paths);
}

static void advise_size(struct job *job)
{
    const struct usage *total = &job->total;
    if (!outgrows_cache(job) || total->hit_bytes >= total->read_bytes / 10 * 9)
        return;
    uint64_t needed = working_set(job);
    recommend(job,
              format_text("The job read an estimated %s of distinct data, and the cache holds %s. If there is "
                          "memory to spare and the data is read again, restart the daemon with more:",
                          size_format(needed).text, size_format(job->cache_limit_bytes).text),
              format_text("iol daemon stop && iol daemon start --cache-size %" PRIu64 "M",
                          ((needed + needed / 8) >> 20) + 8));
    if (total->reread_bytes > total->read_bytes / 4 && !strcmp(usage_pattern(total), "sequential"))
        recommend(job,
                  format_text("It loops over more than fits, so LRU drops each block just before its next use. "
                              "MRU keeps a part:"),
                  format_text("iol run --policy mru -- %s", job->command));
}

static void advise_writes(struct job *job)
{
    const struct usage *total = &job->total;
    uint64_t avoided = total->syscalls_avoided - MIN(total->syscalls_avoided, total->hit_calls + total->seeks);
    if (total->write_calls >= MANY_CALLS && total->write_bytes / total->write_calls <= 512 &&
        notable(job, total->write_calls) && avoided < total->write_calls / 2)
        recommend(job,
                  format_text("%s writes averaged %s. They can be gathered, if other programs may see them late and "
                              "a killed process may lose its last ones:",
                              format_count(total->write_calls).text,
                              size_format(total->write_bytes / total->write_calls).text),
                  format_text("iol run --write behind -- %s", job->command));
}

void job_advise(struct job *job)
{
    advise_no_reads(job);
    advise_machine(job);
    advise_warming(job);
    advise_size(job);
    advise_writes(job);
}

void job_advise_measuring(struct job *job)
{
    if (!job->total.read_calls || json_array_size(job->advice))
        return;
    bool small = job_seconds_saved(job) < job->seconds / 50;
    recommend(job,
              format_text("%s Measure it, if the command can safely be repeated:",
                          small ? "The system calls avoided are a small part of this job, so expect little gain."
                                : "The counts suggest nothing to change, and the time saved is only an estimate."),
              format_text("iol bench -- %s", job->command));
}
