/* Reading a saved report. One that has no times, as the first release wrote them, is read as it is. */
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/report/job.h"
#include "common/fail.h"
#include "common/size.h"

#define MOST_SECONDS 1e9
#define MOST_BYTES ((size_t)512 << 20)

static char *read_whole(const char *path, size_t *length)
{
    FILE *in = fopen(path, "re");
    if (!in)
        fail("cannot read %s: %s", path, strerror(errno));
    char *text = NULL;
    size_t capacity = 0;
    for (*length = 0; *length == capacity; *length += fread(text + *length, 1, capacity - *length, in)) {
        if (capacity >= MOST_BYTES)
            fail("%s is too large for a report; the limit is %s", path, size_format(MOST_BYTES).text);
        capacity = capacity ? 2 * capacity : 1 << 16;
        text = or_fail(realloc(text, capacity));
    }
    if (ferror(in))
        fail("cannot read %s: %s", path, strerror(errno));
    fclose(in);
    return text;
}

static char *from_utf16(const char *path, char *text, size_t *length)
{
    size_t room = 2 * *length;
    char *converted = or_fail(malloc(room)), *from = text, *to = converted;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    if (converter == (iconv_t)-1 || iconv(converter, &from, length, &to, &room) == (size_t)-1)
        fail("cannot read %s as UTF-16: %s", path, strerror(errno));
    iconv_close(converter);
    free(text);
    *length = to - converted;
    return converted;
}

static json_t *load(const char *path)
{
    size_t length;
    char *text = read_whole(path, &length);
    if (length >= 2 && (!memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2)))
        text = from_utf16(path, text, &length);
    size_t mark = length >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;
    json_error_t error;
    json_t *root = json_loadb(text + mark, length - mark, 0, &error);
    if (!root)
        fail("%s is not a JSON report: line %d: %s", path, error.line, error.text);
    free(text);
    const char *format = json_string_value(json_object_get(root, "format"));
    if (json_object_get(root, "traceEvents"))
        fail("%s is a trace for Perfetto; only a report whose name ends in plain .json can be read back", path);
    if (!format || strcmp(format, JOB_FORMAT) != 0)
        fail("%s is not a report from 'iol run --report'", path);
    if (json_integer_value(json_object_get(root, "version")) != JOB_VERSION)
        fail("%s is a report of another version; this iol reads version %d", path, JOB_VERSION);
    return root;
}

static uint64_t count_from(const char *path, const json_t *value, const char *what)
{
    if (!json_is_integer(value) || json_integer_value(value) < 0)
        fail("%s is damaged: %s is not a count", path, what);
    return json_integer_value(value);
}

static const char *text_from(const char *path, const json_t *value, const char *what)
{
    if (!json_is_string(value))
        fail("%s is damaged: %s is not text", path, what);
    return json_string_value(value);
}

static uint64_t optional_count(const char *path, const json_t *value, const char *what)
{
    return value ? count_from(path, value, what) : 0;
}

/* 0 if the object has no such time. */
static uint64_t ns_from(const char *path, const json_t *object, const char *name)
{
    char key[48];
    stpcpy(stpcpy(key, name), "_seconds");
    const json_t *value = json_object_get(object, key);
    double seconds = json_number_value(value);
    if (value && (!json_is_number(value) || seconds < 0 || seconds > MOST_SECONDS))
        fail("%s is damaged: %s is not a time", path, key);
    return (uint64_t)(seconds * 1e9 + 0.5);
}

static void add_times(uint64_t *ns, const char *path, const json_t *object)
{
    for (int i = 0; i < IOL_ACTIVITIES; i++)
        ns[i] += ns_from(path, object, activities[i].key);
}

static struct usage usage_from(const char *path, const json_t *object)
{
    struct usage usage = {0};
#define X(name) usage.name = count_from(path, json_object_get(object, #name), #name);
    USAGE_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        usage.sizes[i] = count_from(path, json_array_get(json_object_get(object, "request_sizes"), i), "a size class");
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++) {
        const char *key = iol_counter_table[i].key;
        usage.reasons[i] = optional_count(path, json_object_get(json_object_get(object, "fallbacks"), key), key);
    }
#define X(name, activity) usage.name = optional_count(path, json_object_get(object, #name), #name);
    CALL_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_LATENCY_CLASSES; i++)
        usage.latencies[i] = optional_count(path, json_array_get(json_object_get(object, "latencies"), i), "a latency");
    add_times(usage.ns, path, object);
    return usage;
}

static json_t *list_from(const char *path, const json_t *root, const char *key)
{
    json_t *list = json_object_get(root, key);
    if (!json_is_array(list))
        fail("%s is damaged: %s is not a list", path, key);
    return list;
}

static void merge_items(struct items *items, const char *path, const json_t *list)
{
    size_t i;
    json_t *object;
    json_array_foreach (list, i, object) {
        struct item *item = items_add(items, text_from(path, json_object_get(object, "name"), "a name"));
        const json_t *type = json_object_get(object, "type");
        struct usage usage = usage_from(path, object);
        uint64_t size = optional_count(path, json_object_get(object, "size"), "a size");
        item->size = MAX(item->size, size);
        if (type && !item->type)
            item->type = or_fail(strdup(text_from(path, type, "a mount's type")));
        item->remote |= json_is_true(json_object_get(object, "remote"));
        usage_add(&item->usage, &usage);
    }
}

static void read_span(struct span *span, const char *path, const json_t *object)
{
    span->start = ns_from(path, object, "start");
    span->end = ns_from(path, object, "end");
    if (span->end < span->start)
        fail("%s is damaged: a part of the timeline ends before it starts", path);
    add_times(span->ns, path, object);
}

static void merge_timeline(struct job_report *job, const char *path, const json_t *list)
{
    size_t i, j;
    json_t *object, *slice;
    json_array_foreach (list, i, object) {
        struct process *process =
            job_add_process(job, text_from(path, json_object_get(object, "name"), "a name"),
                            text_from(path, json_object_get(object, "node"), "a node"),
                            (int)(count_from(path, json_object_get(object, "pid"), "pid") & INT32_MAX));
        const json_t *slices = list_from(path, object, "slices");
        read_span(&process->whole, path, object);
        json_array_foreach (slices, j, slice)
            read_span(process_add_slice(process), path, slice);
    }
}

static void merge_times(struct job_report *job, const char *path, const json_t *root, bool is_first)
{
    const json_t *split = json_object_get(root, "wall_time");
    if (!is_first && job->timed != (split != NULL))
        job_note(job, "Some of the merged reports have no times, so the times are those of the others.");
    if (!split)
        return;
    job->timed = true;
    add_times(job->split, path, split);
    merge_items(&job->mounts, path, list_from(path, root, "mounts"));
    merge_items(&job->directories, path, list_from(path, root, "directories"));
    merge_timeline(job, path, list_from(path, root, "timeline"));
}

/* That of the first node which has advice, since one node's gain may be the job's. */
static void merge_verdict(struct job_report *job, const char *path, const json_t *root, const json_t *advice)
{
    const json_t *verdict = json_object_get(root, "verdict");
    if (!verdict || (job->verdict && (json_array_size(job->advice) || !json_array_size(advice))))
        return;
    const char *text = text_from(path, verdict, "the verdict");
    free(job->verdict);
    job->verdict = or_fail(strdup(text));
}

static void merge_remarks(struct job_report *job, const char *path, const json_t *root)
{
    size_t i;
    json_t *entry, *notes = list_from(path, root, "notes"), *advice = list_from(path, root, "advice");
    merge_verdict(job, path, root, advice);
    json_array_foreach (notes, i, entry)
        job_note(job, "%s", text_from(path, entry, "a note"));
    json_array_foreach (advice, i, entry)
        job_recommend(job, text_from(path, json_object_get(entry, "text"), "advice"),
                      text_from(path, json_object_get(entry, "command"), "advice"),
                      (double)ns_from(path, entry, "saving") / 1e9);
}

static void merge_heading(struct job_report *job, const char *path, json_t *root)
{
    const char *command;
    int exit_status;
    double seconds, syscall_ns;
    json_error_t error;
    if (json_unpack_ex(root, &error, 0, "{ss si sF sF}", "command", &command, "exit_status", &exit_status, "seconds",
                       &seconds, "syscall_ns", &syscall_ns) != 0)
        fail("%s is damaged: %s", path, error.text);
    if (seconds < 0 || seconds > MOST_SECONDS || syscall_ns < 0 || syscall_ns > 1e12)
        fail("%s is damaged: a time is out of range", path);
    if (!job->command)
        job->command = or_fail(strdup(command));
    else if (strcmp(job->command, command) != 0)
        job_note(job, "The merged reports are of different commands; the first is shown.");
    job->exit_status = job->exit_status ?: exit_status;
    job->seconds = MAX(job->seconds, seconds);
    job->processes += count_from(path, json_object_get(root, "processes"), "processes");

    /* Weighted, so that the merged estimate is the sum of the machines' own. */
    struct usage total = usage_from(path, json_object_get(root, "total"));
    usage_add(&job->total, &total);
    double weight =
        job->total.syscalls_avoided ? (double)total.syscalls_avoided / (double)job->total.syscalls_avoided : 1;
    job->syscall_ns += (syscall_ns - job->syscall_ns) * MIN(weight, 1);
}

void job_merge_json(struct job_report *job, const char *path)
{
    json_t *root = load(path);
    merge_times(job, path, root, !job->command);
    merge_heading(job, path, root);
    merge_remarks(job, path, root);
    merge_items(&job->nodes, path, list_from(path, root, "nodes"));
    merge_items(&job->programs, path, list_from(path, root, "programs"));
    merge_items(&job->files, path, list_from(path, root, "files"));
    json_decref(root);
    job_sort(job);
}
