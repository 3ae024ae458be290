/* What to try next: the one remedy that would save the most, if that is worth a user's while. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/remedy.h"
#include "common/size.h"

/* A job that waits for servers for this share of its time is not one that IO-Lite serves. */
#define STILL_WAITING 0.25

/* How much a job needs is not known of files that it maps. */
#define STORE_GROWTH 8

static remedy_finder *const finders[] = {remedy_stable_trees, remedy_warming, remedy_larger_cache, remedy_write_behind,
                                         remedy_writeback};

static void remedy_free(struct remedy *remedy)
{
    free(remedy->finding);
    free(remedy->action);
    free(remedy->cost);
    free(remedy->command);
}

static double wall_ns_on_files(const struct job_report *job)
{
    return (double)file_ns(job->split);
}

/* The job cannot end before its processors have done its work, nor before its longest single thread has. */
static double least_wall_ns(const struct job_report *job)
{
    double least = (double)job->total.ns[IOL_WORKING] / (double)MAX(job->circumstances.processors, 1);
    for (size_t i = 0; i < job->timeline_count; i++) {
        const struct process *process = &job->timeline[i];
        double work = 0;
        for (const struct span *slice = process->slices; slice && slice < process->slices + process->slice_count;
             slice++)
            work += (double)MIN(slice->ns[IOL_WORKING], slice->end - slice->start);
        least = MAX(least, work);
    }
    return least;
}

/* Threads that wait side by side lose less wall time than their waits add up to. */
static double saving_ns(const struct job_report *job, const struct remedy *remedy)
{
    double on_files = (double)file_ns(job->total.ns);
    if (remedy->spared_ns <= 0 || on_files <= 0)
        return 0;
    double wall = wall_ns_on_files(job) * remedy->spared_ns / on_files;
    return MIN(wall, job->seconds * 1e9 - least_wall_ns(job)) - remedy->added_ns;
}

static void recommend(struct job_report *job, const struct remedy *remedy, double ns)
{
    char *text = format_text("%s would save about %s, or %.0f%% of the job's time.%s%s", remedy->action,
                             format_duration(ns / 1e9).text, ns / job->seconds / 1e7, remedy->cost ? " " : "",
                             remedy->cost ?: "");
    job->verdict = format_text("%s", remedy->finding);
    job_recommend(job, text, remedy->command, ns / 1e9);
    free(text);
}

static bool uses_stable_trees(const struct job_report *job)
{
    for (size_t i = 0; i < job->directories.count; i++)
        if (job->directories.at[i].remote && job_has_stable(job, job->directories.at[i].name))
            return true;
    return false;
}

/* A page fault does not say of which file it is. */
static double share_at_servers(const struct job_report *job)
{
    uint64_t ns = job->total.ns[IOL_FAULTING] + job->total.ns[IOL_LOADING], all = file_ns(job->total.ns);
    for (size_t i = 0; i < job->mounts.count; i++)
        ns += job->mounts.at[i].remote ? file_ns(job->mounts.at[i].usage.ns) : 0;
    return all ? wall_ns_on_files(job) * (double)MIN(ns, all) / (double)all / (job->seconds * 1e9) : 0;
}

static void recommend_larger_store(struct job_report *job)
{
    uint64_t limit = job->circumstances.store_limit_bytes;
    char *text =
        format_text("The store is full at %s. Give it room for all that the job reads.", size_format(limit).text);
    char *command = format_text("iol daemon stop && export IOL_STORE_SIZE=%" PRIu64 "M", (limit >> 20) * STORE_GROWTH);
    job_recommend(job, text, command, 0);
    free(text);
    free(command);
}

/* NULL if the trees that the job has used were served. */
static char *verdict_on_unserved_trees(struct job_report *job)
{
    const struct circumstances *known = &job->circumstances;
    if (!known->problems || !uses_stable_trees(job))
        return NULL;
    bool has_notes = json_array_size(job->notes);
    if (known->problems->are_total || !known->had_answers)
        return format_text("IO-Lite did not serve this job's stable trees%s.",
                           has_notes ? "; the notes say why" : ". Run 'iol status' inside the job to learn why");
    double share = share_at_servers(job);
    if (share < STILL_WAITING)
        return NULL;
    if (known->filled_store)
        recommend_larger_store(job);
    return format_text("The job still waits for a server for %.0f%% of its time%s.", 100 * share,
                       known->filled_store ? ", and the store has no room for all that it reads"
                       : has_notes
                           ? "; the notes say why"
                           : ". That is usual for a first run, for what it writes, and for the check of its names");
}

static char *verdict_without_advice(const struct job_report *job)
{
    double wall = job->seconds * 1e9, on_files = wall_ns_on_files(job);
    struct formatted share = format_percent((uint64_t)on_files, (uint64_t)wall);
    bool helps = job_seconds_saved(job) >= WORTHWHILE * job->seconds || uses_stable_trees(job) ||
                 (double)job->total.hit_bytes * HIT_SAVES_NS_PER_BYTE >= WORTHWHILE * wall;
    if (helps)
        return format_text("IO-Lite is serving this job, and no other option would save 5%% of its time. "
                           "'iol bench' measures the gain.");
    if (on_files < WORTHWHILE * wall)
        return format_text("IO-Lite will not help this job: files take %s of its time.", share.text);
    return format_text("IO-Lite will not help this job: files take %s of its time, but no option would save 5%%.",
                       share.text);
}

static void note_obstacles(struct job_report *job)
{
    const uint64_t *reasons = job->total.reasons;
    uint64_t reads =
        reasons[IOL_FALLBACK_NO_DAEMON] + reasons[IOL_FALLBACK_TIMEOUT] + reasons[IOL_FALLBACK_SMALL_PAGES];
    if (reads > job->total.read_calls / 10)
        job_note(job,
                 "%s of the reads found no daemon, a slow one, or no huge pages; 'iol doctor' says what to change.",
                 format_percent(reads, job->total.read_calls).text);
}

void job_advise(struct job_report *job)
{
    struct remedy best = {0};
    double best_ns = 0;
    for (size_t i = 0; i < sizeof finders / sizeof *finders; i++) {
        struct remedy remedy = finders[i](job);
        double ns = saving_ns(job, &remedy);
        if (ns > best_ns) {
            remedy_free(&best);
            best = remedy;
            best_ns = ns;
        } else {
            remedy_free(&remedy);
        }
    }
    if (best.command && best_ns >= WORTHWHILE * job->seconds * 1e9)
        recommend(job, &best, best_ns);
    else
        job->verdict = verdict_on_unserved_trees(job) ?: verdict_without_advice(job);
    remedy_free(&best);
    note_obstacles(job);
}
