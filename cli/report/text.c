/* The short form of a report, for a terminal. */
#include <stdlib.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/job.h"
#include "common/size.h"

#define MOST_LINES 5
#define LEAST_SHARE 100 /* an activity is shown if it took this part of the time */
#define LABEL "  %-9s "

static void write_heading(FILE *out, const struct job_report *job)
{
    fprintf(out, "IO-Lite: %s %s used %s %s in %s\n", format_count(job->processes).text,
            format_plural(job->processes, "process", "processes"), format_count(job->files.count).text,
            format_plural(job->files.count, "file", "files"), format_duration(job->seconds).text);
}

static void write_wall_time(FILE *out, const struct job_report *job)
{
    uint64_t wall = (uint64_t)(job->seconds * 1e9);
    for (int i = 0, lines = 0; i < IOL_ACTIVITIES; i++) {
        uint64_t ns = job_wall_ns(job, activity_order[i]);
        if (ns > wall / LEAST_SHARE)
            fprintf(out, LABEL "%10s %4s  %s\n", lines++ ? "" : "time", format_time(ns).text,
                    format_percent(ns, wall).text, activities[activity_order[i]].label);
    }
    const struct item *stage = job_slow_stage(job);
    if (stage) {
        fprintf(out, LABEL, "pipeline");
        format_print(out, stage->name);
        fputs(" is the slow stage; others wait for it on their pipes\n", out);
    }
}

static void write_calls(FILE *out, const struct job_report *job)
{
    const struct usage *total = &job->total;
    if (total->read_calls)
        fprintf(out, LABEL "%s in %s %s, %s of it from the cache\n", "read", size_format(total->read_bytes).text,
                format_count(total->read_calls).text, format_plural(total->read_calls, "call", "calls"),
                format_percent(total->hit_bytes, total->read_bytes).text);
    if (total->write_calls)
        fprintf(out, LABEL "%s in %s %s\n", "wrote", size_format(total->write_bytes).text,
                format_count(total->write_calls).text, format_plural(total->write_calls, "call", "calls"));
    if (total->open_calls + total->stat_calls + total->list_calls + total->sync_calls)
        fprintf(out, LABEL "%s %s, %s %s, %s missing %s, %s %s, %s %s\n", "metadata",
                format_count(total->open_calls).text, format_plural(total->open_calls, "open", "opens"),
                format_count(total->stat_calls).text, format_plural(total->stat_calls, "stat", "stats"),
                format_count(total->missing_calls).text, format_plural(total->missing_calls, "name", "names"),
                format_count(total->list_calls).text, format_plural(total->list_calls, "listing", "listings"),
                format_count(total->sync_calls).text, format_plural(total->sync_calls, "sync", "syncs"));
    if (total->syscalls_avoided)
        fprintf(out, LABEL "%s system %s, an estimated %s\n", "avoided", format_count(total->syscalls_avoided).text,
                format_plural(total->syscalls_avoided, "call", "calls"),
                format_time((uint64_t)MIN(job_seconds_saved(job) * 1e9, 1e18)).text);
}

static void write_items(FILE *out, const char *label, const struct items *items)
{
    size_t i = 0;
    for (; i < items->count && i < MOST_LINES; i++) {
        const struct usage *usage = &items->at[i].usage;
        if (!usage->read_bytes && !usage->write_bytes)
            break;
        fprintf(out, LABEL "%10s %4s hit  %-10s  ", i ? "" : label,
                size_format(usage->read_calls ? usage->read_bytes : usage->write_bytes).text,
                format_percent(usage->hit_bytes, usage->read_bytes).text, usage_pattern(usage));
        format_print(out, items->at[i].name);
        putc('\n', out);
    }
    if (i && items->count > i)
        fprintf(out, LABEL "and %s more\n", "", format_count(items->count - i).text);
}

/* Those that took a noticeable part of the job's time. */
static void write_costliest(FILE *out, const char *label, const struct job_report *job, const struct items *items)
{
    const struct item **sorted = items_by_time(items);
    for (size_t i = 0; i < items->count && i < MOST_LINES; i++) {
        double seconds = (double)file_ns(sorted[i]->usage.ns) / 1e9;
        if (seconds <= job->seconds / LEAST_SHARE)
            break;
        fprintf(out, LABEL "%10s  ", i ? "" : label, format_duration(seconds).text);
        format_print(out, sorted[i]->name);
        if (sorted[i]->type && usage_timed_calls(&sorted[i]->usage))
            fprintf(out, ", at %s a call", format_time(usage_mean_latency_ns(&sorted[i]->usage)).text);
        putc('\n', out);
    }
    free(sorted);
}

static void write_reasons(FILE *out, struct usage usage)
{
    enum iol_counter reason;
    for (int line = 0; line < MOST_LINES && (reason = usage_commonest_reason(&usage)) != IOL_SERVED; line++) {
        fprintf(out, LABEL "%s %s: %s\n", line ? "" : "kernel", format_count(usage.reasons[reason]).text,
                format_plural(usage.reasons[reason], "read", "reads"), iol_counter_table[reason].help);
        usage.reasons[reason] = 0;
    }
}

static void write_line(FILE *out, const char *label, const char *indent, const char *text)
{
    fprintf(out, LABEL "%s", label, indent);
    format_print(out, text);
    putc('\n', out);
}

void job_write_text(FILE *out, const struct job_report *job)
{
    size_t i;
    json_t *entry;
    write_heading(out, job);
    write_wall_time(out, job);
    write_calls(out, job);
    write_costliest(out, "mounts", job, &job->mounts);
    write_costliest(out, "costliest", job, &job->directories);
    write_items(out, "files", &job->files);
    if (job->programs.count > 1)
        write_items(out, "programs", &job->programs);
    if (job->nodes.count > 1)
        write_items(out, "nodes", &job->nodes);
    write_reasons(out, job->total);
    json_array_foreach (job->notes, i, entry)
        write_line(out, "note", "", json_string_value(entry));
    if (job->verdict)
        write_line(out, "verdict", "", job->verdict);
    json_array_foreach (job->advice, i, entry) {
        if (!job_shows_advice(job, entry))
            continue;
        write_line(out, "advice", "", json_string_value(json_object_get(entry, "text")));
        write_line(out, "", "    ", json_string_value(json_object_get(entry, "command")));
    }
}
