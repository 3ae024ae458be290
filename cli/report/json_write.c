/* A report as JSON. docs/reports.md describes the format. */
#include <sys/param.h>

#include "cli/report/job.h"
#include "cli/report/json_out.h"

/* As many as a report that is read back may have. */
#define MOST_NS 1000000000000000000ULL

enum part {
    PART_PROCESSES, /* the job, a node or a program */
    PART_FILE,
    PART_DIRECTORY,
    PART_MOUNT,
};

static void write_key(FILE *out, const char *name, const char *ending)
{
    fputs_unlocked(", \"", out);
    fputs_unlocked(name, out);
    fputs_unlocked(ending, out);
}

static void write_count(FILE *out, const char *key, uint64_t count)
{
    write_key(out, key, "\": ");
    json_out_count(out, count);
}

static void write_seconds(FILE *out, const char *name, uint64_t ns)
{
    write_key(out, name, "_seconds\": ");
    json_out_decimal(out, MIN(ns, MOST_NS), 9);
}

static void write_counts(FILE *out, const char *key, const uint64_t *counts, int length)
{
    write_key(out, key, "\": [");
    for (int i = 0; i < length; i++) {
        fputs_unlocked(i ? ", " : "", out);
        json_out_count(out, counts[i]);
    }
    putc_unlocked(']', out);
}

static void write_times(FILE *out, const struct usage *usage, enum part part)
{
#define X(name, activity)                                                                                              \
    if (part == PART_PROCESSES || activity_is_on_files(activity))                                                      \
        write_count(out, #name, usage->name);
    CALL_COUNTS(X)
#undef X
    write_seconds(out, "metadata", metadata_ns(usage->ns));
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (part == PART_PROCESSES || activity_is_on_files(i))
            write_seconds(out, activities[i].key, usage->ns[i]);
    write_counts(out, "latencies", usage->latencies, IOL_LATENCY_CLASSES);
}

/* The members of an object that is open, and its end. */
static void write_usage(FILE *out, const struct job *job, const struct usage *usage, enum part part)
{
    fputs_unlocked("\"pattern\": \"", out);
    fputs_unlocked(usage_pattern(usage), out);
    putc_unlocked('"', out);
#define X(name) write_count(out, #name, usage->name);
    USAGE_COUNTS(X)
#undef X
    if (job->timed)
        write_times(out, usage, part);
    write_counts(out, "request_sizes", usage->sizes, IOL_SIZE_CLASSES);
    write_key(out, "fallbacks", "\": {");
    for (int i = IOL_FIRST_COUNTER, written = 0; i < IOL_REASONS; i++) {
        if (!usage->reasons[i])
            continue;
        fprintf(out, "%s\"%s\": ", written++ ? ", " : "", iol_counter_table[i].key);
        json_out_count(out, usage->reasons[i]);
    }
    fputs_unlocked("}}", out);
}

static void write_member(FILE *out, const char *key, json_t *value)
{
    fprintf(out, ",\n\"%s\": ", key);
    json_out_value(out, value);
}

static void begin_element(FILE *out, size_t index, const char *name)
{
    fputs_unlocked(index ? ",\n  {\"name\": " : "\n  {\"name\": ", out);
    json_out_text(out, name);
}

static void write_items(FILE *out, const struct job *job, const char *key, const struct items *items, enum part part)
{
    fprintf(out, ",\n\"%s\": [", key);
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        begin_element(out, i, item->name);
        if (part == PART_FILE)
            write_count(out, "size", item->size);
        if (part == PART_MOUNT) {
            write_key(out, "type", "\": ");
            json_out_text(out, item->type ?: "");
            write_key(out, "remote", item->remote ? "\": true" : "\": false");
        }
        fputs_unlocked(", ", out);
        write_usage(out, job, &item->usage, part);
    }
    fputs("\n]", out);
}

static void write_span(FILE *out, const struct span *span, bool with_zeros)
{
    fputs_unlocked("\"start_seconds\": ", out);
    json_out_decimal(out, span->start, 9);
    write_seconds(out, "end", span->end);
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (span->ns[i] || with_zeros)
            write_seconds(out, activities[i].key, span->ns[i]);
}

static void write_timeline(FILE *out, const struct job *job)
{
    fputs(",\n\"timeline\": [", out);
    for (size_t i = 0; i < job->timeline_count; i++) {
        const struct process *process = &job->timeline[i];
        begin_element(out, i, process->name);
        write_key(out, "node", "\": ");
        json_out_text(out, process->node);
        write_count(out, "pid", (uint32_t)process->pid);
        fputs(", ", out);
        write_span(out, &process->whole, true);
        write_key(out, "slices", "\": [");
        for (size_t j = 0; j < process->slice_count; j++) {
            fputs_unlocked(j ? ", {" : "{", out);
            write_span(out, &process->slices[j], false);
            putc_unlocked('}', out);
        }
        fputs("]}", out);
    }
    fputs("\n]", out);
}

static void write_wall_time(FILE *out, const struct job *job)
{
    fputs(",\n\"wall_time\": {", out);
    for (int i = 0; i < IOL_ACTIVITIES; i++) {
        fprintf(out, "%s\"%s_seconds\": ", i ? ", " : "", activities[activity_order[i]].key);
        json_out_decimal(out, job_wall_ns(job, activity_order[i]), 9);
    }
    putc('}', out);
}

void job_write_json(FILE *out, const struct job *job)
{
    fprintf(out, "{\"format\": \"%s\", \"version\": %d,\n\"command\": ", JOB_FORMAT, JOB_VERSION);
    json_out_text(out, job->command);
    write_member(out, "exit_status", json_integer(job->exit_status));
    write_member(out, "seconds", json_real(job->seconds));
    write_member(out, "processes", json_integer((json_int_t)MIN(job->processes, INT64_MAX)));
    write_member(out, "syscall_ns", json_real(job->syscall_ns));
    write_member(out, "estimated_seconds_saved", json_real(job_seconds_saved(job)));
    if (job->timed)
        write_wall_time(out, job);
    fputs(",\n\"total\": {", out);
    write_usage(out, job, &job->total, PART_PROCESSES);
    write_member(out, "notes", json_incref(job->notes));
    if (job->verdict) {
        fputs(",\n\"verdict\": ", out);
        json_out_text(out, job->verdict);
    }
    write_member(out, "advice", json_incref(job->advice));
    write_items(out, job, "nodes", &job->nodes, PART_PROCESSES);
    write_items(out, job, "programs", &job->programs, PART_PROCESSES);
    if (job->timed) {
        write_items(out, job, "mounts", &job->mounts, PART_MOUNT);
        write_items(out, job, "directories", &job->directories, PART_DIRECTORY);
        write_timeline(out, job);
    }
    write_items(out, job, "files", &job->files, PART_FILE);
    fputs("}\n", out);
}
