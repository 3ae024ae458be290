/* What to try next: the one remedy that would save the most, if that is worth a user's while. */
#include <stdlib.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/remedy.h"

static remedy_finder *const finders[] = {remedy_stable_trees, remedy_warming, remedy_larger_cache, remedy_write_behind};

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
        for (const struct span *slice = process->slices; slice < process->slices + process->slice_count; slice++)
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
        job->verdict = verdict_without_advice(job);
    remedy_free(&best);
    note_obstacles(job);
}
