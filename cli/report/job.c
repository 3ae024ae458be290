#include "cli/report/job.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"

const char *const size_class_names[IOL_SIZE_CLASSES] = {"up to 64 B",   "up to 512 B",   "up to 4 KiB",
                                                        "up to 32 KiB", "up to 256 KiB", "over 256 KiB"};

struct job job_new(void)
{
    return (struct job){.notes = or_fail(json_array()), .advice = or_fail(json_array())};
}

static void items_free(struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        free(items->at[i].name);
    free(items->at);
}

void job_free(struct job *job)
{
    items_free(&job->files);
    items_free(&job->programs);
    items_free(&job->nodes);
    json_decref(job->notes);
    json_decref(job->advice);
    free(job->command);
}

struct item *items_add(struct items *items, const char *name)
{
    if (items->count == items->capacity) {
        items->capacity = 2 * items->capacity + 16;
        items->at = or_fail(reallocarray(items->at, items->capacity, sizeof *items->at));
    }
    items->at[items->count] = (struct item){.name = or_fail(strdup(name))};
    return &items->at[items->count++];
}

static int by_name(const void *left, const void *right)
{
    return strcmp(((const struct item *)left)->name, ((const struct item *)right)->name);
}

static int busiest_first(const void *left, const void *right)
{
    const struct usage *a = &((const struct item *)left)->usage, *b = &((const struct item *)right)->usage;
    uint64_t a_bytes = a->read_bytes + a->write_bytes, b_bytes = b->read_bytes + b->write_bytes;
    return a_bytes != b_bytes ? (a_bytes < b_bytes) - (a_bytes > b_bytes) : by_name(left, right);
}

static void items_fold(struct items *items)
{
    if (!items->count)
        return;
    qsort(items->at, items->count, sizeof *items->at, by_name);
    struct item *kept = items->at;
    for (struct item *next = kept + 1; next < items->at + items->count; next++) {
        if (by_name(kept, next) != 0) {
            *++kept = *next;
            continue;
        }
        usage_add(&kept->usage, &next->usage);
        if (next->size > kept->size)
            kept->size = next->size;
        free(next->name);
    }
    items->count = kept + 1 - items->at;
    qsort(items->at, items->count, sizeof *items->at, busiest_first);
}

void job_fold(struct job *job)
{
    items_fold(&job->files);
    items_fold(&job->programs);
    items_fold(&job->nodes);
}

static void append_once(json_t *list, json_t *value)
{
    size_t i;
    json_t *present;
    json_array_foreach (list, i, present) {
        if (json_equal(present, value)) {
            json_decref(value);
            return;
        }
    }
    json_array_append_new(list, value);
}

void job_note(struct job *job, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    append_once(job->notes, or_fail(escape_json(text)));
}

void job_recommend(struct job *job, const char *text, const char *command)
{
    append_once(job->advice, or_fail(json_pack("{so so}", "text", escape_json(text), "command", escape_json(command))));
}

double job_seconds_saved(const struct job *job)
{
    return (double)job->total.syscalls_avoided * job->syscall_ns / 1e9;
}

void usage_add(struct usage *sum, const struct usage *more)
{
#define X(name) sum->name += more->name;
    USAGE_COUNTS(X)
#undef X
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

static int largest(const uint64_t *counts, int first, int end)
{
    int best = first;
    for (int i = first; i < end; i++)
        if (counts[i] > counts[best])
            best = i;
    return best;
}

const char *usage_commonest_size(const struct usage *usage)
{
    int class = largest(usage->sizes, 0, IOL_SIZE_CLASSES);
    return usage->sizes[class] ? size_class_names[class] : "";
}

enum iol_counter usage_commonest_reason(const struct usage *usage)
{
    int reason = largest(usage->reasons, IOL_FIRST_COUNTER, IOL_REASONS);
    return usage->reasons[reason] ? reason : IOL_SERVED;
}
