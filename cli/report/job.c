#include "cli/report/job.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/escape.h"
#include "common/fail.h"

const char *const size_class_names[IOL_SIZE_CLASSES] = {"up to 64 B",   "up to 512 B",   "up to 4 KiB",
                                                        "up to 32 KiB", "up to 256 KiB", "over 256 KiB"};

const char *const latency_class_names[IOL_LATENCY_CLASSES] = {"to 10 µs", "to 100 µs", "to 1 ms",
                                                              "to 10 ms", "to 100 ms", "longer"};

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

struct job_report job_new(void)
{
    return (struct job_report){.notes = or_fail(json_array()), .advice = or_fail(json_array())};
}

static void items_free(struct items *items)
{
    text_index_clear(&items->index);
    for (size_t i = 0; i < items->count; i++) {
        free(items->at[i].name);
        free(items->at[i].type);
    }
    free(items->at);
}

static void drop_processes(struct job_report *job, size_t kept)
{
    while (job->timeline_count > kept) {
        struct process *process = &job->timeline[--job->timeline_count];
        free(process->name);
        free(process->node);
        free(process->slices);
    }
}

void job_free(struct job_report *job)
{
    items_free(&job->files);
    items_free(&job->directories);
    items_free(&job->mounts);
    items_free(&job->programs);
    items_free(&job->nodes);
    drop_processes(job, 0);
    free(job->timeline);
    for (size_t i = 0; i < job->slow_call_count; i++)
        free(job->slow_calls[i].path);
    free(job->slow_calls);
    for (size_t i = 0; i < job->link_count; i++) {
        free(job->links[i].path);
        free(job->links[i].target);
    }
    free(job->links);
    json_decref(job->notes);
    json_decref(job->advice);
    free(job->verdict);
    free(job->command);
}

void *array_grown(void *array, size_t count, size_t element)
{
    return count & (count - 1) ? array : or_fail(reallocarray(array, count ? 2 * count : 1, element));
}

struct item *items_find(struct items *items, const char *name)
{
    while (items->index.map.count < items->count)
        text_index_add(&items->index, items->at[items->index.map.count].name);
    uint32_t place = text_index_find(&items->index, name);
    return place == MAP_ABSENT ? NULL : &items->at[place];
}

struct item *items_add(struct items *items, const char *name)
{
    struct item *present = items_find(items, name);
    if (present)
        return present;
    if (!items->at || items->count == items->capacity) {
        items->capacity = 2 * items->capacity + 16;
        items->at = or_fail(reallocarray(items->at, items->capacity, sizeof *items->at));
    }
    items->at[items->count] = (struct item){.name = or_fail(strdup(name))};
    return &items->at[items->count++];
}

static int most_bytes_first(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    return ORDER(b->usage.read_bytes + b->usage.write_bytes, a->usage.read_bytes + a->usage.write_bytes)
               ?: strcmp(a->name, b->name);
}

static int most_time_first(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    return ORDER(file_ns(b->usage.ns), file_ns(a->usage.ns)) ?: most_bytes_first(a, b);
}

static void items_sort(struct items *items, int (*order)(const void *, const void *))
{
    text_index_clear(&items->index);
    if (items->count)
        qsort(items->at, items->count, sizeof *items->at, order);
}

static int most_time_first_indirectly(const void *left, const void *right)
{
    return most_time_first(*(const struct item *const *)left, *(const struct item *const *)right);
}

const struct item **items_by_time(const struct items *items)
{
    const struct item **sorted = or_fail(calloc(items->count + 1, sizeof(void *)));
    for (size_t i = 0; i < items->count; i++)
        sorted[i] = &items->at[i];
    qsort(sorted, items->count, sizeof(void *), most_time_first_indirectly);
    return sorted;
}

void job_add_link(struct job_report *job, const char *path, const char *target)
{
    job->links = array_grown(job->links, job->link_count, sizeof *job->links);
    job->links[job->link_count++] = (struct link){or_fail(strdup(path)), or_fail(strdup(target))};
}

struct process *job_add_process(struct job_report *job, const char *name, const char *node, int pid)
{
    job->timeline = array_grown(job->timeline, job->timeline_count, sizeof *job->timeline);
    struct process *process = &job->timeline[job->timeline_count++];
    *process = (struct process){or_fail(strdup(name)), or_fail(strdup(node)), .pid = pid};
    return process;
}

struct span *process_add_slice(struct process *process)
{
    process->slices = array_grown(process->slices, process->slice_count, sizeof *process->slices);
    return memset(&process->slices[process->slice_count++], 0, sizeof *process->slices);
}

static int most_active_first(const void *left, const void *right)
{
    return ORDER(active_ns(((const struct process *)right)->whole.ns),
                 active_ns(((const struct process *)left)->whole.ns));
}

static int by_node_and_start(const void *left, const void *right)
{
    const struct process *a = left, *b = right;
    return strverscmp(a->node, b->node) ?: ORDER(a->whole.start, b->whole.start) ?: ORDER(a->pid, b->pid);
}

void job_sort(struct job_report *job)
{
    items_sort(&job->files, most_bytes_first);
    items_sort(&job->programs, most_bytes_first);
    items_sort(&job->nodes, most_bytes_first);
    items_sort(&job->directories, most_time_first);
    items_sort(&job->mounts, most_time_first);
    if (job->timeline_count > JOB_MOST_PROCESSES) {
        qsort(job->timeline, job->timeline_count, sizeof *job->timeline, most_active_first);
        drop_processes(job, JOB_MOST_PROCESSES);
    }
    if (job->timeline_count)
        qsort(job->timeline, job->timeline_count, sizeof *job->timeline, by_node_and_start);
}

void job_note(struct job_report *job, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    size_t i;
    json_t *present, *note = or_fail(escape_json(text));
    json_array_foreach (job->notes, i, present) {
        if (json_equal(present, note)) {
            json_decref(note);
            return;
        }
    }
    json_array_append_new(job->notes, note);
}

/* Nodes that advise the same command differ in their figures. The first speaks for all. */
void job_recommend(struct job_report *job, const char *text, const char *command, double saving_seconds)
{
    size_t i;
    json_t *present, *entry = or_fail(json_pack("{so so}", "text", escape_json(text), "command", escape_json(command)));
    if (saving_seconds > 0)
        json_object_set_new(entry, "saving_seconds", json_real(saving_seconds));
    json_array_foreach (job->advice, i, present) {
        if (json_equal(present, entry) || (saving_seconds > 0 && json_equal(json_object_get(present, "command"),
                                                                            json_object_get(entry, "command")))) {
            json_decref(entry);
            return;
        }
    }
    json_array_append_new(job->advice, entry);
}

static double saving_of(const json_t *entry)
{
    return json_number_value(json_object_get(entry, "saving_seconds"));
}

bool job_shows_advice(const struct job_report *job, const json_t *entry)
{
    size_t i;
    const json_t *other;
    json_array_foreach (job->advice, i, other)
        if (saving_of(other) > saving_of(entry))
            return false;
    return true;
}

double job_seconds_saved(const struct job_report *job)
{
    return (double)job->total.syscalls_avoided * job->syscall_ns / 1e9;
}

uint64_t job_wall_ns(const struct job_report *job, enum iol_activity activity)
{
    double all = (double)all_ns(job->split), scale = all ? job->seconds * 1e9 / all : 0;
    /* One run's parts need no scaling, and rounding should not change them each time that they are saved. */
    if (scale > 1 - 1e-6 && scale < 1 + 1e-6)
        return job->split[activity];
    return (uint64_t)MIN((double)job->split[activity] * scale, 1e18);
}

const struct item *job_slow_stage(const struct job_report *job)
{
    const struct item *slowest = NULL;
    for (const struct item *next = job->programs.at; next && next < job->programs.at + job->programs.count; next++)
        if (next->usage.pipe_read_calls + next->usage.pipe_write_calls &&
            (!slowest || active_ns(next->usage.ns) > active_ns(slowest->usage.ns)))
            slowest = next;
    uint64_t longest_wait = 0;
    for (size_t i = 0; slowest && i < job->programs.count; i++)
        if (&job->programs.at[i] != slowest)
            longest_wait = MAX(longest_wait, pipe_ns(job->programs.at[i].usage.ns));
    bool matters = longest_wait && (double)longest_wait > job->seconds * 1e9 / 4;
    return matters && active_ns(slowest->usage.ns) > longest_wait / 2 ? slowest : NULL;
}

void usage_add(struct usage *sum, const struct usage *more)
{
#define X(name) sum->name += more->name;
    USAGE_COUNTS(X)
#undef X
#define X(name, activity) sum->name += more->name;
    CALL_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        sum->ns[i] += more->ns[i];
    for (int i = 0; i < IOL_LATENCY_CLASSES; i++)
        sum->latencies[i] += more->latencies[i];
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        sum->sizes[i] += more->sizes[i];
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        sum->reasons[i] += more->reasons[i];
}

const char *usage_pattern(const struct usage *usage)
{
    if (!usage->read_calls)
        return usage->write_calls ? "written" : "unread";
    double in_order = (double)usage->sequential_calls / (double)usage->read_calls;
    return in_order >= 0.8 ? "sequential" : in_order <= 0.2 ? "random" : "mixed";
}

enum iol_counter usage_commonest_reason(const struct usage *usage)
{
    int commonest = IOL_FIRST_COUNTER;
    for (int reason = commonest; reason < IOL_REASONS; reason++)
        if (usage->reasons[reason] > usage->reasons[commonest])
            commonest = reason;
    return usage->reasons[commonest] ? commonest : IOL_SERVED;
}

uint64_t usage_timed_calls(const struct usage *usage)
{
    uint64_t calls = 0;
    for (int i = 0; i < IOL_LATENCY_CLASSES; i++)
        calls += usage->latencies[i];
    return calls;
}

uint64_t usage_mean_latency_ns(const struct usage *usage)
{
    uint64_t calls = usage_timed_calls(usage);
    return calls ? (usage->ns[IOL_READING] + usage->ns[IOL_WRITING] + metadata_ns(usage->ns)) / calls : 0;
}
