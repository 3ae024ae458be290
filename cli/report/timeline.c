#include "cli/report/timeline.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/fail.h"

/* The job's time is cut into this many equal bins. */
#define BINS 200

/* Less than this is the error of the measurement, and not the work of threads that made no call. */
#define LEAST_UNSEEN_NS 1000000

struct grid {
    int64_t origin;
    uint64_t length;
    double job[BINS][IOL_ACTIVITIES], process[BINS][IOL_ACTIVITIES];
    uint64_t cpu_ns; /* of all images so far */
};

struct launches {
    const struct iol_launch_stats **at;
    size_t count;
};

/* Clamped, like everything that a process wrote. */
static uint64_t rise(int64_t from, int64_t to, uint64_t most)
{
    return to > from ? MIN((uint64_t)to - (uint64_t)from, most) : 0;
}

static uint64_t moment(const struct grid *grid, int64_t at)
{
    return rise(grid->origin, at, grid->length);
}

static uint64_t bin_start(const struct grid *grid, size_t bin)
{
    return (uint64_t)((unsigned __int128)grid->length * bin / BINS);
}

static size_t bin_of(const struct grid *grid, uint64_t at)
{
    return MIN((size_t)((unsigned __int128)at * BINS / grid->length), BINS - 1);
}

static void spread(struct grid *grid, struct image *image, struct span *whole, const struct span *span)
{
    if (span->end <= span->start)
        return;
    whole->start = MIN(whole->start, span->start);
    whole->end = MAX(whole->end, span->end);
    for (int i = 0; i < IOL_ACTIVITIES; i++) {
        image->ns[i] += span->ns[i];
        whole->ns[i] += span->ns[i];
    }
    for (size_t bin = bin_of(grid, span->start); bin < BINS && bin_start(grid, bin) < span->end; bin++) {
        uint64_t from = MAX(span->start, bin_start(grid, bin)), to = MIN(span->end, bin_start(grid, bin + 1));
        for (int i = 0; i < IOL_ACTIVITIES && from < to; i++)
            grid->process[bin][i] += (double)span->ns[i] * (double)(to - from) / (double)(span->end - span->start);
    }
}

static int by_pid_and_time(const void *left, const void *right)
{
    const struct iol_launch_stats *a = *(const struct iol_launch_stats *const *)left;
    const struct iol_launch_stats *b = *(const struct iol_launch_stats *const *)right;
    return a->pid != b->pid ? (a->pid > b->pid) - (a->pid < b->pid)
                            : (a->before.at > b->before.at) - (a->before.at < b->before.at);
}

static struct launches gather_launches(const struct images *images)
{
    struct launches launches = {0};
    for (size_t i = 0; i < images->count; i++) {
        const struct records *records = &images->at[i].records[IOL_STATS_LAUNCH];
        for (size_t j = 0; j < records->count; j++) {
            launches.at = array_grown(launches.at, launches.count, sizeof(void *));
            launches.at[launches.count++] = records->at[j];
        }
    }
    if (launches.at)
        qsort(launches.at, launches.count, sizeof(void *), by_pid_and_time);
    return launches;
}

/* The last before the image began. Each serves once, so the images must come in order. */
static const struct iol_launch_stats *take_launch(const struct launches *launches, size_t *next,
                                                  const struct iol_job_stats *header)
{
    const struct iol_launch_stats *found = NULL;
    for (; *next < launches->count; ++*next) {
        const struct iol_launch_stats *launch = launches->at[*next];
        if (launch->pid > header->pid || (launch->pid == header->pid && launch->before.at > header->started))
            break;
        found = launch->pid == header->pid ? launch : NULL;
    }
    return found;
}

static const struct iol_image_stats *stats_of(const struct image *image)
{
    static const struct iol_image_stats none = {.forked = true};
    return image->records[IOL_STATS_IMAGE].count ? image->records[IOL_STATS_IMAGE].at[0] : &none;
}

/* A long sleep is not the loader's: a static program may have run in between. */
static struct span start_up(const struct grid *grid, struct iol_thread_sample before, struct iol_thread_sample after)
{
    struct span span = {.start = moment(grid, before.at), .end = moment(grid, after.at)};
    uint64_t left = span.end - MIN(span.start, span.end), sleeps = rise(before.sleeps, after.sleeps, UINT32_MAX);
    left -= span.ns[IOL_WORKING] = rise(before.cpu_ns, after.cpu_ns, left);
    left -= span.ns[IOL_QUEUED] = sleeps ? rise(before.queued_ns, after.queued_ns, left) : left;
    span.ns[left <= sleeps * IOL_LONGEST_REQUEST_NS ? IOL_LOADING : IOL_IDLE] = left;
    return span;
}

static void add_image(struct grid *grid, struct image *image, struct span *whole)
{
    const struct records *slices = &image->records[IOL_STATS_SLICE];
    const struct iol_image_stats *stats = stats_of(image);
    struct span unseen = {.start = moment(grid, image->header->started)};
    uint64_t cpu_ns = 0;
    spread(grid, image, whole, &image->start_up);
    for (size_t i = 0; i < slices->count; i++) {
        const struct iol_slice_stats *slice = slices->at[i];
        struct span span = {.start = moment(grid, slice->start), .end = moment(grid, slice->end)};
        for (int activity = 0; activity < IOL_ACTIVITIES; activity++)
            span.ns[activity] = MIN(slice->ns[activity], grid->length);
        spread(grid, image, whole, &span);
        unseen.end = MAX(unseen.end, span.end);
        cpu_ns += MIN(slice->cpu_ns, grid->length);
    }
    uint64_t all_cpu_ns = rise(stats->first_cpu_ns, stats->last_cpu_ns, INT64_MAX / BINS);
    if (all_cpu_ns >= cpu_ns + LEAST_UNSEEN_NS) {
        cpu_ns += unseen.ns[IOL_WORKING] = all_cpu_ns - cpu_ns;
        spread(grid, image, whole, &unseen);
    }
    grid->cpu_ns += cpu_ns + image->start_up.ns[IOL_WORKING];
}

static void add_slices(struct grid *grid, struct process *process)
{
    const struct span *whole = &process->whole;
    for (size_t bin = bin_of(grid, whole->start); bin < BINS && bin_start(grid, bin) < whole->end; bin++) {
        struct span *slice = process_add_slice(process);
        slice->start = MAX(whole->start, bin_start(grid, bin));
        slice->end = MAX(slice->start, MIN(whole->end, bin_start(grid, bin + 1)));
        for (int i = 0; i < IOL_ACTIVITIES; i++) {
            slice->ns[i] = (uint64_t)MIN(grid->process[bin][i], 1e18);
            grid->job[bin][i] += grid->process[bin][i];
            grid->process[bin][i] = 0;
        }
    }
}

/* A process that has been several programs goes by the one that was busy the longest. */
static void add_process(struct job_report *job, struct grid *grid, struct image *first, struct image *end,
                        const char *node)
{
    struct span whole = {.start = UINT64_MAX};
    const struct image *main = first;
    for (struct image *image = first; image < end; image++) {
        add_image(grid, image, &whole);
        bool is_better = stats_of(main)->forked
                             ? !stats_of(image)->forked && all_ns(image->ns) > active_ns(main->ns) / 4
                             : active_ns(image->ns) > active_ns(main->ns);
        main = is_better ? image : main;
    }
    if (whole.start > whole.end)
        return;
    struct process *process = job_add_process(job, main->header->program, node, first->header->pid);
    process->whole = whole;
    add_slices(grid, process);
}

static void add_slow_calls(struct job_report *job, const struct grid *grid, const struct image *image)
{
    const struct records *calls = &image->records[IOL_STATS_CALL];
    for (size_t i = 0; i < calls->count; i++) {
        const struct iol_call_stats *call = calls->at[i];
        uint64_t start = moment(grid, call->start), end = moment(grid, call->end);
        if (call->activity >= IOL_ACTIVITIES || start >= end)
            continue;
        job->slow_calls = array_grown(job->slow_calls, job->slow_call_count, sizeof *job->slow_calls);
        job->slow_calls[job->slow_call_count++] = (struct slow_call){
            or_fail(strdup(call->path)), call->activity, image->header->pid, call->thread, start, end};
    }
}

/*
 * The threads that are active in a bin share it. Waiting for another process counts only where none is active, or a
 * shell that waits for its command would halve everything.
 */
static void split_bin(const double *ns, double width, double *split)
{
    double active = 0, piped = ns[IOL_PIPE_READING] + ns[IOL_PIPE_WRITING];
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        active += activity_is_active(i) ? ns[i] : 0;
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        if (activity_is_active(i))
            split[i] += active > width ? ns[i] * width / active : ns[i];
    double left = MAX(width - active, 0), scale = piped > left ? left / piped : 1;
    split[IOL_PIPE_READING] += ns[IOL_PIPE_READING] * scale;
    split[IOL_PIPE_WRITING] += ns[IOL_PIPE_WRITING] * scale;
}

/* The kernel also knows the CPU time of static programs, and of those that were killed. */
static void split_wall_time(struct job_report *job, const struct grid *grid)
{
    double split[IOL_ACTIVITIES] = {0};
    for (size_t bin = 0; bin < BINS; bin++)
        split_bin(grid->job[bin], (double)(bin_start(grid, bin + 1) - bin_start(grid, bin)), split);
    uint64_t left = grid->length, unseen = job->circumstances.cpu_ns - MIN(job->circumstances.cpu_ns, grid->cpu_ns);
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        left -= job->split[i] = MIN((uint64_t)split[i], left);
    job->total.ns[IOL_WORKING] += unseen;
    job->split[IOL_WORKING] += MIN(unseen, left);
    job->split[IOL_IDLE] = left - MIN(unseen, left);
}

static void find_start_ups(const struct job_report *job, const struct grid *grid, struct images *images)
{
    struct launches launches = gather_launches(images);
    size_t next = 0;
    for (size_t i = 0; i < images->count; i++) {
        struct image *image = &images->at[i];
        const struct iol_image_stats *stats = stats_of(image);
        const struct iol_launch_stats *launch = take_launch(&launches, &next, image->header);
        bool is_command = stats->parent == getpid() && (i == 0 || image[-1].header->pid != image->header->pid);
        if (!stats->forked && launch)
            image->start_up = start_up(grid, launch->before, stats->first);
        else if (!stats->forked && is_command && job->circumstances.launched)
            image->start_up =
                start_up(grid, (struct iol_thread_sample){.at = job->circumstances.launched}, stats->first);
    }
    free(launches.at);
}

void timeline_add(struct job_report *job, struct images *images, const char *node)
{
    struct grid *grid = or_fail(calloc(1, sizeof *grid));
    grid->origin = job->circumstances.started;
    grid->length = MAX((uint64_t)(job->seconds * 1e9 + 0.5), 1);
    find_start_ups(job, grid, images);
    for (size_t first = 0, end = 0; first < images->count; first = end) {
        for (; end < images->count && images->at[end].header->pid == images->at[first].header->pid; end++)
            add_slow_calls(job, grid, &images->at[end]);
        add_process(job, grid, &images->at[first], &images->at[end], node);
    }
    split_wall_time(job, grid);
    free(grid);
}
