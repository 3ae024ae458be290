/* A report as JSON, written and read back. docs/reports.md describes the format. */
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/report/job.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"

#define FORMAT "iol-report"
#define VERSION 1
#define MOST_BYTES ((size_t)512 << 20)

static json_t *count_json(uint64_t count)
{
    return json_integer((json_int_t)MIN(count, INT64_MAX));
}

static json_t *with_usage(json_t *object, const struct usage *usage)
{
#define X(name) json_object_set_new_nocheck(object, #name, count_json(usage->name));
    USAGE_COUNTS(X)
#undef X
    json_t *sizes = json_array(), *reasons = json_object();
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        json_array_append_new(sizes, count_json(usage->sizes[i]));
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        if (usage->reasons[i])
            json_object_set_new(reasons, iol_counter_table[i].key, count_json(usage->reasons[i]));
    json_object_set_new(object, "pattern", json_string(usage_pattern(usage)));
    json_object_set_new(object, "request_sizes", sizes);
    json_object_set_new(object, "fallbacks", reasons);
    return or_fail(object);
}

/* Takes the value. */
static void write_value(FILE *out, json_t *value)
{
    char *text = or_fail(json_dumps(value, JSON_ENCODE_ANY | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9)));
    fputs(text, out);
    free(text);
    json_decref(value);
}

static void write_member(FILE *out, const char *key, json_t *value)
{
    fprintf(out, ",\n\"%s\": ", key);
    write_value(out, value);
}

/* One at a time, since a tree of 100,000 files would take far more memory than the job's own counts. */
static void write_items(FILE *out, const char *key, const struct items *items, bool sized)
{
    fprintf(out, ",\n\"%s\": [", key);
    for (size_t i = 0; i < items->count; i++) {
        json_t *object = json_pack("{so}", "name", escape_json(items->at[i].name));
        if (sized)
            json_object_set_new(object, "size", count_json(items->at[i].size));
        fputs(i ? ",\n  " : "\n  ", out);
        write_value(out, with_usage(object, &items->at[i].usage));
    }
    fputs("\n]", out);
}

void job_write_json(FILE *out, const struct job *job)
{
    fprintf(out, "{\"format\": \"%s\", \"version\": %d", FORMAT, VERSION);
    write_member(out, "command", escape_json(job->command));
    write_member(out, "exit_status", json_integer(job->exit_status));
    write_member(out, "seconds", json_real(job->seconds));
    write_member(out, "processes", count_json(job->processes));
    write_member(out, "syscall_ns", json_real(job->syscall_ns));
    write_member(out, "estimated_seconds_saved", json_real(job_seconds_saved(job)));
    write_member(out, "total", with_usage(json_object(), &job->total));
    write_member(out, "notes", json_incref(job->notes));
    write_member(out, "advice", json_incref(job->advice));
    write_items(out, "nodes", &job->nodes, false);
    write_items(out, "programs", &job->programs, false);
    write_items(out, "files", &job->files, true);
    fputs("}\n", out);
}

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
    if (!format || strcmp(format, FORMAT) != 0)
        fail("%s is not a report from 'iol run --report'", path);
    if (json_integer_value(json_object_get(root, "version")) != VERSION)
        fail("%s is a report of another version; this iol reads version %d", path, VERSION);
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

static struct usage usage_from(const char *path, const json_t *object)
{
    struct usage usage = {0};
#define X(name) usage.name = count_from(path, json_object_get(object, #name), #name);
    USAGE_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        usage.sizes[i] = count_from(path, json_array_get(json_object_get(object, "request_sizes"), i), "a size class");
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++) {
        const json_t *count = json_object_get(json_object_get(object, "fallbacks"), iol_counter_table[i].key);
        usage.reasons[i] = count ? count_from(path, count, iol_counter_table[i].key) : 0;
    }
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
        const json_t *size = json_object_get(object, "size");
        item->size = size ? count_from(path, size, "a size") : 0;
        item->usage = usage_from(path, object);
    }
}

static void merge_remarks(struct job *job, const char *path, const json_t *root)
{
    size_t i;
    json_t *entry, *notes = list_from(path, root, "notes"), *advice = list_from(path, root, "advice");
    json_array_foreach (notes, i, entry)
        job_note(job, "%s", text_from(path, entry, "a note"));
    json_array_foreach (advice, i, entry)
        job_recommend(job, text_from(path, json_object_get(entry, "text"), "advice"),
                      text_from(path, json_object_get(entry, "command"), "advice"));
}

static void merge_heading(struct job *job, const char *path, json_t *root)
{
    const char *command;
    int exit_status;
    double seconds, syscall_ns;
    json_error_t error;
    if (json_unpack_ex(root, &error, 0, "{ss si sF sF}", "command", &command, "exit_status", &exit_status, "seconds",
                       &seconds, "syscall_ns", &syscall_ns) != 0)
        fail("%s is damaged: %s", path, error.text);
    if (seconds < 0 || seconds > 1e12 || syscall_ns < 0 || syscall_ns > 1e12)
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

void job_merge_json(struct job *job, const char *path)
{
    json_t *root = load(path);
    merge_heading(job, path, root);
    merge_remarks(job, path, root);
    merge_items(&job->nodes, path, list_from(path, root, "nodes"));
    merge_items(&job->programs, path, list_from(path, root, "programs"));
    merge_items(&job->files, path, list_from(path, root, "files"));
    json_decref(root);
    job_fold(job);
}
