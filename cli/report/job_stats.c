/* Adding up a job's stats files: here its processes, reads and writes, and elsewhere its time. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/utsname.h>

#include "cli/report/images.h"
#include "cli/report/paths.h"
#include "cli/report/places.h"
#include "cli/report/timeline.h"

/* One per-file record, and the header of its image. */
struct record {
    const struct iol_job_stats *job_stats;
    const struct iol_file_stats *file_stats;
};

static bool was_used(const struct iol_file_stats *file_stats)
{
    bool used = file_stats->read_calls || file_stats->write_calls || file_stats->seeks;
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        used |= file_stats->reasons[i] != 0;
    return used && !path_is_virtual(file_stats->path);
}

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static void count_processes(struct job_report *job, const struct images *images)
{
    size_t running = 0;
    for (size_t i = 0; i < images->count; i++) {
        pid_t pid = images->at[i].header->pid;
        if (i > 0 && pid == images->at[i - 1].header->pid)
            continue;
        job->processes++;
        running += pid > 0 && kill(pid, 0) == 0;
    }
    if (running)
        job_note(job, "%zu of the processes outlived the command; what they did after it is not counted.", running);
}

static int by_file(const struct record *a, const struct record *b)
{
    if (a->file_stats->inode != b->file_stats->inode)
        return ORDER(a->file_stats->inode, b->file_stats->inode);
    if (a->file_stats->device != b->file_stats->device)
        return ORDER(a->file_stats->device, b->file_stats->device);
    return strcmp(a->file_stats->path, b->file_stats->path);
}

static int by_program(const struct record *a, const struct record *b)
{
    return strcmp(a->job_stats->program, b->job_stats->program);
}

static int by_file_and_program(const void *left, const void *right)
{
    return by_file(left, right) ?: by_program(left, right);
}

static struct usage usage_of(const struct iol_file_stats *file_stats)
{
    struct usage usage = {.opens = 1};
#define X(name) usage.name = file_stats->name;
    FILE_STATS_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        usage.sizes[i] = file_stats->sizes[i];
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        usage.reasons[i] = file_stats->reasons[i];
    return usage;
}

/* Sums the records of one file. It may have grown since a per-file record noted its size. */
static struct item sum(const struct record *first, const struct record *end)
{
    struct item item = {0};
    for (; first < end; first++) {
        struct usage usage = usage_of(first->file_stats);
        usage_add(&item.usage, &usage);
        item.size = MAX(item.size, first->file_stats->size);
        if (usage.read_bytes && first->file_stats->next_offset <= IOL_MAX_FILE_BYTES)
            item.size = MAX(item.size, first->file_stats->next_offset);
    }
    uint64_t distinct = item.size + item.usage.write_bytes;
    item.usage.reread_bytes = item.usage.read_bytes > distinct ? item.usage.read_bytes - distinct : 0;
    return item;
}

typedef int record_order(const struct record *a, const struct record *b);

static const struct record *end_of_run(const struct record *first, const struct record *end, record_order *order)
{
    const struct record *next = first + 1;
    while (next < end && order(first, next) == 0)
        next++;
    return next;
}

static void add_file(struct job_report *job, const struct record *first, const struct record *end)
{
    struct item whole = sum(first, end), *file = items_add(&job->files, first->file_stats->path);
    file->size = MAX(file->size, whole.size);
    usage_add(&file->usage, &whole.usage);
    usage_add(&job->total, &whole.usage);
    for (const struct record *next; first < end; first = next) {
        next = end_of_run(first, end, by_program);
        struct item part = sum(first, next);
        usage_add(&items_add(&job->programs, first->job_stats->program)->usage, &part.usage);
    }
}

static void add_files(struct job_report *job, const struct images *images)
{
    struct record *records = NULL;
    size_t count = 0;
    for (size_t i = 0; i < images->count; i++) {
        const struct records *files = &images->at[i].records[IOL_STATS_FILE];
        for (size_t j = 0; j < files->count; j++) {
            if (!was_used(files->at[j]))
                continue;
            records = array_grown(records, count, sizeof *records);
            records[count++] = (struct record){images->at[i].header, files->at[j]};
        }
    }
    if (!records)
        return;
    qsort(records, count, sizeof *records, by_file_and_program);
    for (const struct record *first = records, *next; first < records + count; first = next) {
        next = end_of_run(first, records + count, by_file);
        add_file(job, first, next);
    }
    free(records);
}

void job_read_stats(struct job_report *job, const char *directory)
{
    struct utsname system;
    const char *node = uname(&system) == 0 ? system.nodename : "";
    struct images images = images_read(job, directory);
    job->timed = true;
    count_processes(job, &images);
    add_files(job, &images);
    timeline_add(job, &images, node);
    places_add(job, &images);
    images_free(&images);
    items_add(&job->nodes, node)->usage = job->total;
    job_sort(job);
}
