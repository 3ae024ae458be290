/* A report as JSON. docs/internals/formats.md describes the format. */
#include <string.h>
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

/* The numbers of one object are put together in memory, which has room for this many, each with the longest key. */
#define MOST_MEMBERS (sizeof(struct usage) / sizeof(uint64_t) + 8)
#define MEMBER_BYTES 64

#define PUT(to, literal) ((char *)mempcpy(to, literal, sizeof(literal) - 1))
#define PUT_COUNT(to, key, count) put_count(PUT(to, ", \"" key "\": "), count)

static char *put_count(char *to, uint64_t count)
{
    return count ? json_put_decimal(to, MIN(count, INT64_MAX), 0) : PUT(to, "0");
}

static char *put_seconds(char *to, const char *name, uint64_t ns)
{
    to = stpcpy(PUT(to, ", \""), name);
    return ns ? json_put_decimal(PUT(to, "_seconds\": "), MIN(ns, MOST_NS), 9) : PUT(to, "_seconds\": 0");
}

static char *put_counts(char *to, const uint64_t *counts, int length)
{
    for (int i = 0; i < length; i++)
        to = put_count(i ? PUT(to, ", ") : to, counts[i]);
    return PUT(to, "]");
}

static char *put_times(char *to, const struct usage *usage, enum part part)
{
#define X(name, activity)                                                                                              \
    if (part == PART_PROCESSES || (activity) < IOL_PIPE_READING)                                                       \
        to = PUT_COUNT(to, #name, usage->name);
    CALL_COUNTS(X)
#undef X
    to = put_seconds(to, "metadata", metadata_ns(usage->ns));
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (part == PART_PROCESSES || activity_is_on_files(i))
            to = put_seconds(to, activities[i].key, usage->ns[i]);
    return put_counts(PUT(to, ", \"latencies\": ["), usage->latencies, IOL_LATENCY_CLASSES);
}

/* The members of an object that is open, and its end. */
static void write_usage(FILE *out, const struct job_report *job, const struct usage *usage, enum part part)
{
    char text[MOST_MEMBERS * MEMBER_BYTES], *to = stpcpy(PUT(text, "\"pattern\": \""), usage_pattern(usage));
    to = PUT(to, "\"");
#define X(name) to = PUT_COUNT(to, #name, usage->name);
    USAGE_COUNTS(X)
#undef X
    to = job->timed ? put_times(to, usage, part) : to;
    to = put_counts(PUT(to, ", \"request_sizes\": ["), usage->sizes, IOL_SIZE_CLASSES);
    to = PUT(to, ", \"fallbacks\": {");
    for (int i = IOL_FIRST_COUNTER, written = 0; i < IOL_REASONS; i++) {
        if (!usage->reasons[i])
            continue;
        to = stpcpy(stpcpy(to, written++ ? ", \"" : "\""), iol_counter_table[i].key);
        to = put_count(PUT(to, "\": "), usage->reasons[i]);
    }
    fwrite_unlocked(text, 1, PUT(to, "}}") - text, out);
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

static void write_items(FILE *out, const struct job_report *job, const char *key, const struct items *items,
                        enum part part)
{
    fprintf(out, ",\n\"%s\": [", key);
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        begin_element(out, i, item->name);
        if (part == PART_FILE) {
            fputs_unlocked(", \"size\": ", out);
            json_out_decimal(out, MIN(item->size, INT64_MAX), 0);
        }
        if (part == PART_MOUNT) {
            fputs(", \"type\": ", out);
            json_out_text(out, item->type ?: "");
            fprintf(out, ", \"remote\": %s", item->remote ? "true" : "false");
        }
        fputs_unlocked(", ", out);
        write_usage(out, job, &item->usage, part);
    }
    fputs("\n]", out);
}

static void write_span(FILE *out, const struct span *span, bool with_zeros)
{
    char text[MOST_MEMBERS * MEMBER_BYTES], *to = json_put_decimal(PUT(text, "\"start_seconds\": "), span->start, 9);
    to = put_seconds(to, "end", span->end);
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (span->ns[i] || with_zeros)
            to = put_seconds(to, activities[i].key, span->ns[i]);
    fwrite_unlocked(text, 1, to - text, out);
}

static void write_timeline(FILE *out, const struct job_report *job)
{
    fputs(",\n\"timeline\": [", out);
    for (size_t i = 0; i < job->timeline_count; i++) {
        const struct process *process = &job->timeline[i];
        begin_element(out, i, process->name);
        fputs(", \"node\": ", out);
        json_out_text(out, process->node);
        fprintf(out, ", \"pid\": %d, ", process->pid & INT32_MAX);
        write_span(out, &process->whole, true);
        fputs(", \"slices\": [", out);
        for (size_t j = 0; j < process->slice_count; j++) {
            fputs_unlocked(j ? ", {" : "{", out);
            write_span(out, &process->slices[j], false);
            putc_unlocked('}', out);
        }
        fputs("]}", out);
    }
    fputs("\n]", out);
}

static void write_wall_time(FILE *out, const struct job_report *job)
{
    fputs(",\n\"wall_time\": {", out);
    for (int i = 0; i < IOL_ACTIVITIES; i++) {
        fprintf(out, "%s\"%s_seconds\": ", i ? ", " : "", activities[activity_order[i]].key);
        json_out_decimal(out, job_wall_ns(job, activity_order[i]), 9);
    }
    putc('}', out);
}

void job_write_json(FILE *out, const struct job_report *job)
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
