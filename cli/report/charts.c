#include "cli/report/charts.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/format.h"
#include "cli/report/markup.h"
#include "common/fail.h"

/* A lane's own units. */
#define LANE_WIDTH 2000
#define LANE_HEIGHT 20

/* Beyond this many, processes of one program share a lane where they do not overlap. */
#define OWN_LANES 16
#define MOST_LANES 48

#define MOST_TICKS 8

/* An activity is named under a chart if it has this part of it. */
#define LEGEND_PARTS 400

struct lane {
    const struct process **processes;
    size_t count, place;
    uint64_t active_ns;
};

struct lanes {
    struct lane *at;
    size_t count;
};

void chart_write_colours(FILE *out)
{
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        fprintf(out, ".a%d { background: %s; fill: %s; }\n", i, activities[i].colour, activities[i].colour);
}

static void write_bar(FILE *out, const uint64_t *ns, uint64_t whole)
{
    fputs("<div class=bar>", out);
    for (int i = 0; i < IOL_ACTIVITIES && whole; i++) {
        enum iol_activity activity = activity_order[i];
        if (ns[activity])
            fprintf(out, "<span class=a%d style=width:%.2f%% title=\"%s: %s\"></span>", activity,
                    100 * (double)ns[activity] / (double)whole, activities[activity].label,
                    format_time(ns[activity]).text);
    }
    fputs("</div>", out);
}

static void write_legend(FILE *out, const uint64_t *ns, bool with_figures)
{
    fputs("<div class=legend>\n", out);
    for (int i = 0; i < IOL_ACTIVITIES; i++) {
        enum iol_activity activity = activity_order[i];
        if (ns[activity] <= all_ns(ns) / LEGEND_PARTS)
            continue;
        fprintf(out, "<span><i class=a%d></i>%s", activity, activities[activity].label);
        if (with_figures) {
            fprintf(out, " <b>%s</b> <span class=quiet>", format_time(ns[activity]).text);
            markup_text(out, format_percent(ns[activity], all_ns(ns)).text);
            fputs("</span>", out);
        }
        fputs("</span>\n", out);
    }
    fputs("</div>\n", out);
}

void chart_wall_time(FILE *out, const struct job_report *job)
{
    uint64_t ns[IOL_ACTIVITIES];
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        ns[i] = job_wall_ns(job, i);
    write_bar(out, ns, all_ns(ns));
    write_legend(out, ns, true);
    if (active_ns(job->total.ns) > active_ns(ns) + active_ns(ns) / 10)
        fprintf(out,
                "<p class=quiet>Where several threads were busy at once, they share the bar. The tables add up their "
                "times, to %s.</p>\n",
                format_time(active_ns(job->total.ns)).text);
}

void chart_file_time(FILE *out, const uint64_t *ns, uint64_t longest)
{
    write_bar(out, ns, longest);
}

static struct lane *lane_for(struct lanes *lanes, const struct process *process, bool may_share)
{
    for (size_t i = 0; may_share && i < lanes->count; i++) {
        const struct process *last = lanes->at[i].processes[lanes->at[i].count - 1];
        if (last->whole.end <= process->whole.start && !strcmp(last->name, process->name) &&
            !strcmp(last->node, process->node))
            return &lanes->at[i];
    }
    lanes->at[lanes->count] = (struct lane){.place = lanes->count};
    return &lanes->at[lanes->count++];
}

static struct lanes fill_lanes(const struct job_report *job)
{
    struct lanes lanes = {.at = or_fail(calloc(job->timeline_count + 1, sizeof *lanes.at))};
    for (size_t i = 0; i < job->timeline_count; i++) {
        struct lane *lane = lane_for(&lanes, &job->timeline[i], job->timeline_count > OWN_LANES);
        lane->processes = array_grown(lane->processes, lane->count, sizeof(void *));
        lane->processes[lane->count++] = &job->timeline[i];
        lane->active_ns += active_ns(job->timeline[i].whole.ns);
    }
    return lanes;
}

static int most_active_first(const void *left, const void *right)
{
    const struct lane *a = left, *b = right;
    return (a->active_ns < b->active_ns) - (a->active_ns > b->active_ns);
}

static int by_place(const void *left, const void *right)
{
    const struct lane *a = left, *b = right;
    return (a->place > b->place) - (a->place < b->place);
}

static long x_of(const struct job_report *job, uint64_t at)
{
    return job->seconds > 0 ? (long)(MIN((double)at / 1e9 / job->seconds, 1) * LANE_WIDTH + 0.5) : 0;
}

/* How much of the lane's height the first `count` activities fill. */
static long height_of(const struct span *slice, int count)
{
    double ns = 0, whole = (double)MAX(all_ns(slice->ns), slice->end - slice->start);
    for (int i = 0; i < count; i++)
        ns += (double)slice->ns[activity_order[i]];
    return whole > 0 ? (long)(MIN(ns / whole, 1) * LANE_HEIGHT + 0.5) : 0;
}

static void write_layer(FILE *out, const struct job_report *job, const struct process *process, int layer)
{
    bool is_open = false;
    for (size_t i = 0; i < process->slice_count; i++) {
        const struct span *slice = &process->slices[i];
        long below = height_of(slice, layer), height = height_of(slice, layer + 1) - below;
        long x = x_of(job, slice->start), width = MAX(x_of(job, slice->end) - x, process->slice_count == 1);
        if (!height || !width)
            continue;
        if (!is_open)
            fprintf(out, "<path class=a%d d=\"", activity_order[layer]);
        is_open = true;
        fprintf(out, "M%ld %ldh%ldv-%ldh-%ldz", x, LANE_HEIGHT - below, width, height, width);
    }
    fputs(is_open ? "\"/>" : "", out);
}

static void write_process(FILE *out, const struct job_report *job, const struct process *process)
{
    fputs("<g><title>", out);
    markup_name(out, process->name);
    fprintf(out, " %d: %s, of which %s on files</title>", process->pid,
            format_time(process->whole.end - process->whole.start).text, format_time(file_ns(process->whole.ns)).text);
    for (int layer = 0; layer < IOL_ACTIVITIES; layer++)
        write_layer(out, job, process, layer);
    fputs("</g>\n", out);
}

static void write_lane(FILE *out, const struct job_report *job, const struct lane *lane)
{
    const struct process *first = lane->processes[0];
    fputs("<span class=name>", out);
    if (job->nodes.count > 1) {
        markup_name(out, first->node);
        fputs(": ", out);
    }
    markup_name(out, first->name);
    if (lane->count > 1)
        fprintf(out, " <span class=quiet>&times; %zu</span></span>", lane->count);
    else
        fprintf(out, " <span class=quiet>%d</span></span>", first->pid);
    fprintf(out, "<svg viewBox=\"0 0 %d %d\" preserveAspectRatio=none>\n", LANE_WIDTH, LANE_HEIGHT);
    for (size_t i = 0; i < lane->count; i++)
        write_process(out, job, lane->processes[i]);
    fputs("</svg>\n", out);
}

/* Ticks at 1, 2 or 5 times a power of ten. The last tenth has none, since its label would not fit. */
static void write_axis(FILE *out, double seconds)
{
    uint64_t length = (uint64_t)(seconds * 1e9), step = 1000;
    for (int turn = 0; step * MOST_TICKS < length; turn++)
        step = turn % 3 == 1 ? step * 5 / 2 : step * 2;
    fputs("<span></span><div class=axis>", out);
    for (uint64_t at = 0; at < length - length / 10; at += step)
        fprintf(out, "<span style=left:%.2f%%>%g %s</span>", 100 * (double)at / (double)length,
                (double)at / (seconds < 1 ? 1e6 : 1e9), seconds < 1 ? "ms" : "s");
    fputs("</div>\n", out);
}

void chart_timeline(FILE *out, const struct job_report *job)
{
    struct lanes lanes = fill_lanes(job);
    size_t shown = MIN(lanes.count, MOST_LANES), processes = 0;
    qsort(lanes.at, lanes.count, sizeof *lanes.at, most_active_first);
    qsort(lanes.at, shown, sizeof *lanes.at, by_place);
    fputs("<div class=timeline>\n", out);
    for (size_t i = 0; i < shown; i++) {
        write_lane(out, job, &lanes.at[i]);
        processes += lanes.at[i].count;
    }
    write_axis(out, job->seconds);
    fputs("</div>\n", out);
    write_legend(out, job->total.ns, false);
    if (processes < job->processes)
        fprintf(out, "<p class=quiet>These are the busiest %s of %s processes.</p>\n", format_count(processes).text,
                format_count(job->processes).text);
    for (size_t i = 0; i < lanes.count; i++)
        free(lanes.at[i].processes);
    free(lanes.at);
}
