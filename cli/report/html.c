/* A report as one page that needs nothing else: no script, and no more rows than a browser shows at once. */
#include <stdlib.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/charts.h"
#include "cli/report/markup.h"
#include "common/size.h"

#define MOST_ROWS 500
#define MOST_DIRECTORIES 12
#define OPEN_ROWS 15

__asm__(".pushsection .rodata\nreport_style: .incbin \"cli/report/style.css\"\n.byte 0\n.popsection");
extern __attribute__((visibility("hidden"))) const char report_style[];

static void write_tile(FILE *out, const char *value, const char *label)
{
    fputs("<div>", out);
    markup_element(out, "b", value);
    fprintf(out, "%s</div>\n", label);
}

static void write_heading(FILE *out, const struct job_report *job)
{
    fputs("<h1>IO-Lite job report</h1>\n", out);
    markup_element(out, "pre", job->command);
    fprintf(out, "<p class=quiet>%s %s on %zu %s used %s %s in %s. Exit status %d.</p>\n",
            format_count(job->processes).text, format_plural(job->processes, "process", "processes"), job->nodes.count,
            format_plural(job->nodes.count, "machine", "machines"), format_count(job->files.count).text,
            format_plural(job->files.count, "file", "files"), format_duration(job->seconds).text, job->exit_status);
}

static void write_totals(FILE *out, const struct job_report *job)
{
    const struct usage *total = &job->total;
    fputs("<h2>Calls</h2>\n<div class=tiles>\n", out);
    if (job->timed) {
        write_tile(out, format_count(total->open_calls).text, "opens");
        write_tile(out, format_count(total->stat_calls).text, "stats");
        write_tile(out, format_count(total->missing_calls).text, "missing names");
        write_tile(out, format_count(total->list_calls).text, "listings");
        write_tile(out, format_count(total->sync_calls).text, "syncs");
        fputs("</div>\n<div class=tiles>\n", out);
    }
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

static void write_advice(FILE *out, const struct job_report *job)
{
    size_t i;
    json_t *entry;
    if (!job->verdict && !json_array_size(job->advice))
        return;
    fputs("<div class=advice>\n", out);
    if (job->verdict)
        markup_element(out, "h3", job->verdict);
    json_array_foreach (job->advice, i, entry) {
        if (!job_shows_advice(job, entry))
            continue;
        markup_element(out, "p", json_string_value(json_object_get(entry, "text")));
        markup_element(out, "pre", json_string_value(json_object_get(entry, "command")));
    }
    fputs("</div>\n", out);
}

static void write_share(FILE *out, const char *label, uint64_t part, uint64_t whole)
{
    fputs("<tr><td class=text>", out);
    markup_text(out, label);
    fprintf(out, "<td>%s<td><meter value=%.3f></meter>\n", format_count(part).text,
            whole ? (double)part / (double)whole : 0);
}

static void write_not_accelerated(FILE *out, const struct job_report *job)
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
        markup_element(out, "p", json_string_value(note));
    fputs(
        "<p class=quiet>Reads of mapped files and pipes are not among these, nor those of static or Go programs.</p>\n"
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

static void write_time(FILE *out, uint64_t ns)
{
    fprintf(out, "<td>%s", ns ? format_time(ns).text : "");
}

static void write_count(FILE *out, uint64_t count)
{
    fprintf(out, "<td>%s", count ? format_count(count).text : "");
}

static void write_bytes(FILE *out, uint64_t bytes)
{
    fprintf(out, "<td>%s", bytes ? size_format(bytes).text : "");
}

static void begin_row(FILE *out, const char *name)
{
    fputs("<tr><td class=name>", out);
    markup_name(out, name);
}

static void write_file_time(FILE *out, const struct usage *usage, uint64_t longest)
{
    write_time(out, file_ns(usage->ns));
    fputs("<td class=chart>", out);
    chart_file_time(out, usage->ns, longest);
}

static void write_directories(FILE *out, const struct items *directories)
{
    if (!directories->count)
        return;
    fputs("<h2>Costliest directories</h2>\n<div class=wide><table><tr><th class=text>Directory<th>Time<th><th>Opens"
          "<th>Stats<th>Missing names<th>Listings<th>Read<th>Written\n",
          out);
    for (size_t i = 0; i < MIN(directories->count, MOST_DIRECTORIES); i++) {
        const struct usage *usage = &directories->at[i].usage;
        begin_row(out, directories->at[i].name);
        write_file_time(out, usage, file_ns(directories->at[0].usage.ns));
        write_count(out, usage->open_calls);
        write_count(out, usage->stat_calls);
        write_count(out, usage->missing_calls);
        write_count(out, usage->list_calls);
        write_bytes(out, usage->read_bytes);
        write_bytes(out, usage->write_bytes);
        putc('\n', out);
    }
    fputs("</table></div>\n", out);
    uint64_t rest = 0;
    for (size_t i = MOST_DIRECTORIES; i < directories->count; i++)
        rest += file_ns(directories->at[i].usage.ns);
    if (rest)
        fprintf(out, "<p class=quiet>Each is without its subdirectories. %s more took %s.</p>\n",
                format_count(directories->count - MOST_DIRECTORIES).text, format_time(rest).text);
}

static void write_mounts(FILE *out, const struct items *mounts)
{
    if (!mounts->count)
        return;
    fputs("<h2>Latency by mount</h2>\n<div class=wide><table><tr><th class=text>Mount<th class=text>Type<th>Time<th>"
          "<th>Timed calls<th>Mean",
          out);
    for (int i = 0; i < IOL_LATENCY_CLASSES; i++)
        fprintf(out, "<th class=whole>%s", latency_class_names[i]);
    for (size_t i = 0; i < MIN(mounts->count, MOST_DIRECTORIES) && file_ns(mounts->at[i].usage.ns); i++) {
        const struct usage *usage = &mounts->at[i].usage;
        uint64_t calls = usage_timed_calls(usage);
        begin_row(out, mounts->at[i].name);
        fputs("<td class=text>", out);
        markup_name(out, mounts->at[i].type ?: "");
        write_file_time(out, usage, file_ns(mounts->at[0].usage.ns));
        write_count(out, calls);
        write_time(out, usage_mean_latency_ns(usage));
        for (int j = 0; j < IOL_LATENCY_CLASSES; j++)
            fprintf(out, "<td style=background:rgba(37,99,184,%.2f)>%s",
                    calls ? 0.4 * (double)usage->latencies[j] / (double)calls : 0,
                    usage->latencies[j] ? format_count(usage->latencies[j]).text : "");
        putc('\n', out);
    }
    fputs("</table></div>\n", out);
}

static void write_reads_and_writes(FILE *out, const struct usage *usage)
{
    write_bytes(out, usage->read_bytes);
    write_count(out, usage->read_calls);
    fputs("<td>", out);
    markup_text(out, usage->read_bytes ? format_percent(usage->hit_bytes, usage->read_bytes).text : "");
    write_bytes(out, usage->read_calls ? usage->read_bytes / usage->read_calls : 0);
    write_bytes(out, usage->write_bytes);
    write_count(out, usage->write_calls);
}

#define READS_AND_WRITES "<th>Read<th>Reads<th>From cache<th>Mean read<th>Written<th>Writes"

static void write_program(FILE *out, const struct job_report *job, const char *name, const struct usage *usage)
{
    begin_row(out, name);
    if (job->timed) {
        write_time(out, usage->ns[IOL_WORKING]);
        write_time(out, file_ns(usage->ns));
        write_time(out, usage->ns[IOL_PIPE_READING]);
        write_time(out, usage->ns[IOL_PIPE_WRITING]);
        write_count(out, usage->open_calls);
        write_count(out, usage->stat_calls);
    }
    write_reads_and_writes(out, usage);
    write_count(out, usage->syscalls_avoided);
    putc('\n', out);
}

static void write_file(FILE *out, const struct job_report *job, const char *name, const struct usage *usage)
{
    begin_row(out, name);
    if (job->timed) {
        write_time(out, file_ns(usage->ns));
        write_count(out, usage->open_calls);
        write_count(out, usage->stat_calls);
    }
    write_reads_and_writes(out, usage);
    fprintf(out, "<td>%s", usage->read_calls ? usage_pattern(usage) : "");
    write_bytes(out, usage->reread_bytes);
    enum iol_counter reason = usage_commonest_reason(usage);
    fputs("<td class=reason title=\"", out);
    markup_text(out, reason == IOL_SERVED ? "" : iol_counter_table[reason].help);
    fputs("\">", out);
    markup_text(out, reason == IOL_SERVED ? "" : iol_counter_table[reason].help);
    putc('\n', out);
}

typedef void row_writer(FILE *out, const struct job_report *job, const char *name, const struct usage *usage);

static void write_rows(FILE *out, const struct job_report *job, const struct items *items, row_writer *write_row)
{
    const struct item **sorted = items_by_time(items);
    struct usage rest = {0};
    for (size_t i = 0; i < items->count; i++) {
        if (i < MOST_ROWS)
            write_row(out, job, sorted[i]->name, &sorted[i]->usage);
        else
            usage_add(&rest, &sorted[i]->usage);
    }
    if (items->count > MOST_ROWS) {
        char *label = format_text("%s more; a JSON report has each", format_count(items->count - MOST_ROWS).text);
        write_row(out, job, label, &rest);
        free(label);
    }
    fputs("</table></div>\n", out);
    free(sorted);
}

static void write_programs(FILE *out, const struct job_report *job, const char *heading, const struct items *items)
{
    if (!items->count)
        return;
    fprintf(out, "<h2>%s</h2>\n<div class=wide><table><tr><th class=text>Name%s" READS_AND_WRITES "<th>Calls avoided\n",
            heading,
            job->timed ? "<th>Own work<th>On files<th>On an empty pipe<th>On a full pipe<th>Opens<th>Stats" : "");
    write_rows(out, job, items, write_program);
}

static void write_files(FILE *out, const struct job_report *job)
{
    if (!job->files.count)
        return;
    fprintf(out,
            "<h2>Files</h2>\n<div class=\"wide%s\"><table><tr><th class=text>Name%s" READS_AND_WRITES
            "<th>Pattern<th>Re-read, at least<th class=text>Why the kernel was asked\n",
            job->files.count > OPEN_ROWS ? " long" : "", job->timed ? "<th>Time<th>Opens<th>Stats" : "");
    write_rows(out, job, &job->files, write_file);
}

static void write_timeline(FILE *out, const struct job_report *job)
{
    if (!job->timeline_count)
        return;
    fputs("<h2>Timeline</h2>\n", out);
    const struct item *stage = job_slow_stage(job);
    if (stage) {
        fputs("<p>The slow stage is <code>", out);
        markup_name(out, stage->name);
        fputs("</code>; others wait for it on their pipes.</p>\n", out);
    }
    chart_timeline(out, job);
}

void job_write_html(FILE *out, const struct job_report *job)
{
    fprintf(out,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
            "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
            "<meta name=viewport content=\"width=device-width\">\n<title>IO-Lite job report</title>\n"
            "<style>\n%s",
            report_style);
    chart_write_colours(out);
    fputs("</style>\n", out);
    write_heading(out, job);
    if (job->timed)
        chart_wall_time(out, job);
    write_advice(out, job);
    write_timeline(out, job);
    write_directories(out, &job->directories);
    write_mounts(out, &job->mounts);
    write_totals(out, job);
    fputs("<div class=columns>\n", out);
    write_not_accelerated(out, job);
    write_sizes(out, &job->total);
    fputs("</div>\n", out);
    if (job->nodes.count > 1)
        write_programs(out, job, "Machines", &job->nodes);
    write_programs(out, job, "Programs", &job->programs);
    write_files(out, job);
    fputs("</html>\n", out);
}
