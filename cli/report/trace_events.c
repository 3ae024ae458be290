/*
 * A report in the Trace Event format, which Perfetto opens. Each process has a track of what it mostly did, one for
 * each thread with its slower calls, and counters of the share that each activity took.
 */
#include <stdlib.h>
#include <string.h>

#include "cli/format.h"
#include "cli/report/job.h"
#include "cli/report/json_out.h"
#include "common/escape.h"
#include "common/fail.h"

/* Linux's pids stay below this. Above it there is room for those of other nodes, and for tracks that are no thread. */
#define PID_LIMIT (1 << 22)
#define OVERVIEW_TRACK (1U << 30)

/* The viewer shows these, so they are written as a terminal would get them. */
static void write_name(FILE *out, const char *name)
{
    char *shown = or_fail(escape_text(name));
    json_out_text(out, shown);
    free(shown);
}

/* Leaves the event open. */
static void begin_event(FILE *out, char phase, const char *name, uint32_t pid, uint32_t thread, uint64_t at)
{
    fprintf(out, ",\n{\"ph\": \"%c\", \"pid\": %u, \"tid\": %u, \"name\": ", phase, pid, thread);
    write_name(out, name);
    fputs(", \"ts\": ", out);
    json_out_decimal(out, at, 3);
}

static void end_event(FILE *out, const char *argument, const char *text)
{
    if (text && *text) {
        fprintf(out, ", \"args\": {\"%s\": ", argument);
        write_name(out, text);
        putc('}', out);
    }
    putc('}', out);
}

static void write_interval(FILE *out, enum iol_activity activity, uint32_t pid, uint32_t thread, uint64_t start,
                           uint64_t end, const char *path)
{
    begin_event(out, 'X', activities[activity].label, pid, thread, start);
    fprintf(out, ", \"cat\": \"%s\", \"dur\": ", activities[activity].key);
    json_out_decimal(out, end - start, 3);
    end_event(out, "path", path);
}

static enum iol_activity main_activity(const struct span *slice)
{
    int best = 0;
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (slice->ns[i] > slice->ns[best])
            best = i;
    return slice->ns[best] ? best : IOL_IDLE;
}

static void write_overview(FILE *out, const struct process *process, uint32_t pid)
{
    begin_event(out, 'M', "thread_name", pid, pid | OVERVIEW_TRACK, 0);
    end_event(out, "name", "mostly");
    for (size_t first = 0, end = 0; first < process->slice_count; first = end) {
        enum iol_activity activity = main_activity(&process->slices[first]);
        while (end < process->slice_count && main_activity(&process->slices[end]) == activity)
            end++;
        uint64_t start = process->slices[first].start, stop = process->slices[end - 1].end;
        write_interval(out, activity, pid, pid | OVERVIEW_TRACK, start, stop < start ? start : stop, NULL);
    }
}

/* Only of the activities that took a hundredth of the process's time. */
static void write_shares(FILE *out, const struct process *process, uint32_t pid, const struct span *slice)
{
    double length = (double)(slice->end - slice->start);
    begin_event(out, 'C', "percent of a thread:", pid, pid, slice->start);
    fputs(", \"args\": {", out);
    for (int i = 0, written = 0; i < IOL_ACTIVITIES; i++)
        if (process->whole.ns[i] > all_ns(process->whole.ns) / 100)
            fprintf(out, "%s\"%s\": %.0f", written++ ? ", " : "", activities[i].label,
                    length ? 100 * (double)slice->ns[i] / length : 0);
    fputs("}}", out);
}

static void write_process(FILE *out, const struct job_report *job, const struct process *process, uint32_t pid)
{
    char *name = job->nodes.count > 1 ? format_text("%s %d on %s", process->name, process->pid, process->node) : NULL;
    begin_event(out, 'M', "process_name", pid, pid, 0);
    end_event(out, "name", name ?: process->name);
    free(name);
    write_overview(out, process, pid);
    for (size_t i = 0; i < process->slice_count; i++)
        write_shares(out, process, pid, &process->slices[i]);
    write_shares(out, process, pid, &(struct span){.start = process->whole.end, .end = process->whole.end});
}

void job_write_trace_events(FILE *out, const struct job_report *job)
{
    fprintf(out, "{\"otherData\": {\"format\": \"iol-trace-events\", \"version\": 1, \"command\": ");
    write_name(out, job->command);
    fputs(
        "},\n\"displayTimeUnit\": \"ms\",\n\"traceEvents\": [\n"
        "{\"ph\": \"M\", \"pid\": 0, \"tid\": 0, \"name\": \"process_name\", \"ts\": 0, \"args\": {\"name\": \"job\"}}",
        out);
    begin_event(out, 'X', job->command, 0, 0, 0);
    fprintf(out, ", \"dur\": %.3f}", job->seconds * 1e6);
    for (size_t i = 0; i < job->timeline_count; i++) {
        const struct process *process = &job->timeline[i];
        write_process(out, job, process, job->nodes.count > 1 ? PID_LIMIT + i : (uint32_t)process->pid);
    }
    for (size_t i = 0; i < job->slow_call_count; i++) {
        const struct slow_call *call = &job->slow_calls[i];
        write_interval(out, call->activity, call->pid, call->thread, call->start, call->end, call->path);
    }
    fputs("\n]}\n", out);
}
