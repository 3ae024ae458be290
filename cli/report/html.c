/* A report as one page that needs nothing else: no script, and no more rows than a browser shows at once. */
#include <stdlib.h>
#include <string.h>

#include "cli/format.h"
#include "cli/report/job.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"

/* A byte may take six to show, so three tables of the longest names stay under 4 MB. */
#define MOST_ROWS 500
#define MOST_NAME_BYTES 300

__asm__(".pushsection .rodata\nreport_style: .incbin \"cli/report/style.css\"\n.byte 0\n.popsection");
extern __attribute__((visibility("hidden"))) const char report_style[];

static void write_escaped(FILE *out, const char *text)
{
    char *shown = or_fail(escape_text(text));
    for (const char *at = shown; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            putc(*at, out);
    }
    free(shown);
}

static void write_element(FILE *out, const char *tag, const char *text)
{
    fprintf(out, "<%s>", tag);
    write_escaped(out, text);
    fprintf(out, "</%s>\n", tag);
}

/* The end of a long path says the most. */
static void write_name(FILE *out, const char *name)
{
    size_t length = strlen(name);
    if (length > MOST_NAME_BYTES) {
        fputs("&hellip;", out);
        name += length - MOST_NAME_BYTES;
        while ((*name & 0xc0) == 0x80)
            name++;
    }
    write_escaped(out, name);
}

static void write_tile(FILE *out, const char *value, const char *label)
{
    fputs("<div>", out);
    write_element(out, "b", value);
    fprintf(out, "%s</div>\n", label);
}

static void write_summary(FILE *out, const struct job *job)
{
    const struct usage *total = &job->total;
    fputs("<h1>IO-Lite job report</h1>\n", out);
    write_element(out, "pre", job->command);
    fprintf(out, "<p class=quiet>%s %s on %zu %s used %s %s in %s. Exit status %d.</p>\n<div class=tiles>\n",
            format_count(job->processes).text, format_plural(job->processes, "process", "processes"), job->nodes.count,
            format_plural(job->nodes.count, "machine", "machines"), format_count(job->files.count).text,
            format_plural(job->files.count, "file", "files"), format_duration(job->seconds).text, job->exit_status);
    write_tile(out, size_format(total->read_bytes).text, "read");
    write_tile(out, format_percent(total->hit_bytes, total->read_bytes).text, "of it from the cache");
    write_tile(out, size_format(total->write_bytes).text, "written");
    write_tile(out, format_count(total->syscalls_avoided).text, "system calls avoided");
    write_tile(out, format_duration(job_seconds_saved(job)).text, "saved (an estimate)");
    fprintf(out,
            "</div>\n<p class=quiet>The estimate prices each avoided call as an empty system call, %.0f ns here, "
            "and leaves out IO-Lite's own costs.</p>\n",
            job->syscall_ns);
}

static void write_advice(FILE *out, const struct job *job)
{
    size_t i;
    json_t *entry;
    if (json_array_size(job->advice))
        fputs("<h2>Advice</h2>\n", out);
    json_array_foreach (job->advice, i, entry) {
        write_element(out, "p", json_string_value(json_object_get(entry, "text")));
        write_element(out, "pre", json_string_value(json_object_get(entry, "command")));
    }
}

static void write_share(FILE *out, const char *label, uint64_t part, uint64_t whole)
{
    fputs("<tr><td class=text>", out);
    write_escaped(out, label);
    fprintf(out, "<td>%s<td><meter value=%.3f></meter>\n", format_count(part).text,
            whole ? (double)part / (double)whole : 0);
}

static void write_not_accelerated(FILE *out, const struct job *job)
{
    size_t i;
    json_t *note;
    struct usage usage = job->total;
    fputs("<section><h2>Not accelerated</h2>\n", out);
    if (usage_commonest_reason(&usage) == IOL_SERVED) {
        fputs("<p>No read that IO-Lite saw went to the kernel.</p>\n", out);
    } else {
        fputs("<table><tr><th class=text>Why the kernel was asked<th>Reads<th>\n", out);
        for (enum iol_counter reason; (reason = usage_commonest_reason(&usage)) != IOL_SERVED;) {
            write_share(out, iol_counter_table[reason].help, usage.reasons[reason], usage.read_calls);
            usage.reasons[reason] = 0;
        }
        fputs("</table>\n", out);
    }
    json_array_foreach (job->notes, i, note)
        write_element(out, "p", json_string_value(note));
    fputs("<p class=quiet>Mapped files, pipes, and static or Go programs are neither accelerated nor counted.</p>\n"
          "</section>\n",
          out);
}

static void write_sizes(FILE *out, const struct usage *usage)
{
    fputs("<section><h2>Request sizes</h2>\n<table><tr><th class=text>Size<th>Reads<th>\n", out);
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        write_share(out, size_class_names[i], usage->sizes[i], usage->read_calls);
    fputs("</table>\n", out);
    if (usage->stdio_calls)
        fprintf(out, "<p class=quiet>Streams count once for each refill. They took %s through stdio.</p>\n",
                size_format(usage->stdio_bytes).text);
    fputs("</section>\n", out);
}

static void write_row(FILE *out, const char *name, const struct usage *usage)
{
    fputs("<tr><td class=name>", out);
    write_name(out, name);
    fprintf(out, "<td>%s<td>%s<td>", size_format(usage->read_bytes).text, format_count(usage->read_calls).text);
    write_escaped(out, format_percent(usage->hit_bytes, usage->read_bytes).text);
    fprintf(out, "<td>%s<td>%s<td>%s<td>%s<td>%s<td>%s", usage_commonest_size(usage), usage_pattern(usage),
            size_format(usage->reread_bytes).text, format_count(usage->syscalls_avoided).text,
            size_format(usage->write_bytes).text, format_count(usage->write_calls).text);
    enum iol_counter reason = usage_commonest_reason(usage);
    if (reason == IOL_SERVED) {
        fputs("<td>\n", out);
        return;
    }
    fputs("<td class=text title=\"", out);
    write_escaped(out, iol_counter_table[reason].help);
    fprintf(out, "\">%s\n", iol_counter_table[reason].key + strlen("fallback_"));
}

static void write_items(FILE *out, const char *heading, const struct items *items)
{
    if (!items->count)
        return;
    fprintf(out,
            "<h2>%s</h2>\n<div class=wide><table><tr><th class=text>Name<th>Read<th>Reads<th>From cache"
            "<th>Usual request<th>Pattern<th>Re-read, at least<th>Calls avoided<th>Written<th>Writes"
            "<th class=text>Main fallback\n",
            heading);
    struct usage rest = {0};
    for (size_t i = 0; i < items->count; i++) {
        if (i < MOST_ROWS)
            write_row(out, items->at[i].name, &items->at[i].usage);
        else
            usage_add(&rest, &items->at[i].usage);
    }
    if (items->count > MOST_ROWS) {
        char *label = format_text("%s more; a JSON report has each", format_count(items->count - MOST_ROWS).text);
        write_row(out, label, &rest);
        free(label);
    }
    fputs("</table></div>\n", out);
}

void job_write_html(FILE *out, const struct job *job)
{
    fprintf(out,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
            "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
            "<meta name=viewport content=\"width=device-width\">\n<title>IO-Lite job report</title>\n"
            "<style>\n%s</style>\n",
            report_style);
    write_summary(out, job);
    write_advice(out, job);
    fputs("<div class=columns>\n", out);
    write_not_accelerated(out, job);
    write_sizes(out, &job->total);
    fputs("</div>\n", out);
    if (job->nodes.count > 1)
        write_items(out, "Machines", &job->nodes);
    write_items(out, "Programs", &job->programs);
    write_items(out, "Files", &job->files);
    fputs("</html>\n", out);
}
