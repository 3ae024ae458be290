/* The short form of a report, for a terminal. */
#include "cli/format.h"
#include "cli/report/job.h"
#include "common/size.h"

#define MOST_LINES 5
#define LABEL "  %-9s "

static void write_totals(FILE *out, const struct job *job)
{
    const struct usage *total = &job->total;
    fprintf(out, "IO-Lite: %s %s used %s %s in %s\n", format_count(job->processes).text,
            format_plural(job->processes, "process", "processes"), format_count(job->files.count).text,
            format_plural(job->files.count, "file", "files"), format_duration(job->seconds).text);
    if (total->read_calls)
        fprintf(out, LABEL "%s in %s %s, %s of it from the cache\n", "read", size_format(total->read_bytes).text,
                format_count(total->read_calls).text, format_plural(total->read_calls, "call", "calls"),
                format_percent(total->hit_bytes, total->read_bytes).text);
    if (total->write_calls)
        fprintf(out, LABEL "%s in %s %s\n", "wrote", size_format(total->write_bytes).text,
                format_count(total->write_calls).text, format_plural(total->write_calls, "call", "calls"));
    if (total->syscalls_avoided)
        fprintf(out, LABEL "%s system %s, an estimated %s\n", "avoided", format_count(total->syscalls_avoided).text,
                format_plural(total->syscalls_avoided, "call", "calls"), format_duration(job_seconds_saved(job)).text);
}

static void write_items(FILE *out, const char *label, const struct items *items)
{
    for (size_t i = 0; i < items->count && i < MOST_LINES; i++) {
        const struct usage *usage = &items->at[i].usage;
        fprintf(out, LABEL "%10s %4s hit  %-10s  ", i ? "" : label,
                size_format(usage->read_calls ? usage->read_bytes : usage->write_bytes).text,
                format_percent(usage->hit_bytes, usage->read_bytes).text, usage_pattern(usage));
        format_print(out, items->at[i].name);
        putc('\n', out);
    }
    if (items->count > MOST_LINES)
        fprintf(out, LABEL "and %s more\n", "", format_count(items->count - MOST_LINES).text);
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

static void write_line(FILE *out, const char *label, const char *indent, const json_t *text)
{
    fprintf(out, LABEL "%s", label, indent);
    format_print(out, json_string_value(text));
    putc('\n', out);
}

void job_write_text(FILE *out, const struct job *job)
{
    size_t i;
    json_t *entry;
    write_totals(out, job);
    write_items(out, "files", &job->files);
    if (job->programs.count > 1)
        write_items(out, "programs", &job->programs);
    if (job->nodes.count > 1)
        write_items(out, "nodes", &job->nodes);
    write_reasons(out, job->total);
    json_array_foreach (job->notes, i, entry)
        write_line(out, "note", "", entry);
    json_array_foreach (job->advice, i, entry) {
        write_line(out, "advice", "", json_object_get(entry, "text"));
        write_line(out, "", "    ", json_object_get(entry, "command"));
    }
}
