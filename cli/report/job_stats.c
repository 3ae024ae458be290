/* Adding up a directory of stats files. A process may have died in the middle of one, or scribbled on it. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/report/job.h"
#include "common/fail.h"

/* One per-file record, and the stats file that holds it. */
struct record {
    const struct iol_job_stats *job_stats;
    const struct iol_file_stats *file_stats;
};

struct books {
    struct iol_job_stats **stats_files;
    struct record *records;
    size_t stats_file_count, record_count;
};

/* Makes room for one more element in an array that doubles. */
static void *grown(void *array, size_t count, size_t element)
{
    return count & (count - 1) ? array : or_fail(reallocarray(array, count ? 2 * count : 1, element));
}

static struct iol_job_stats *load(int fd)
{
    struct iol_job_stats header;
    struct stat status;
    if (fstat(fd, &status) != 0 || pread(fd, &header, sizeof header, 0) != sizeof header ||
        header.magic != IOL_JOB_STATS_MAGIC || header.used < sizeof header)
        return NULL;
    size_t wanted = MIN(header.used, (uint64_t)status.st_size), have = sizeof header;
    struct iol_job_stats *job_stats = or_fail(malloc(MAX(wanted, have)));
    memcpy(job_stats, &header, sizeof header);
    for (ssize_t got; have < wanted && (got = pread(fd, (char *)job_stats + have, wanted - have, (off_t)have)) > 0;)
        have += got;
    job_stats->used = have;
    job_stats->program[sizeof job_stats->program - 1] = '\0';
    return job_stats;
}

static bool was_used(const struct iol_file_stats *file_stats)
{
    bool used = file_stats->read_calls || file_stats->write_calls || file_stats->seeks;
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        used |= file_stats->reasons[i] != 0;
    return used;
}

/* False if it stopped at a record that is not whole. */
static bool collect(struct books *books, const struct iol_job_stats *job_stats)
{
    for (uint64_t at = sizeof *job_stats; at + sizeof(struct iol_file_stats) < job_stats->used;) {
        const struct iol_file_stats *file_stats = (const void *)((const char *)job_stats + at);
        uint64_t bytes = file_stats->record_bytes;
        if (bytes <= sizeof *file_stats || bytes > job_stats->used - at || bytes % _Alignof(struct iol_file_stats) ||
            !memchr(file_stats->path, '\0', bytes - sizeof *file_stats))
            return false;
        at += bytes;
        if (!was_used(file_stats))
            continue;
        books->records = grown(books->records, books->record_count, sizeof *books->records);
        books->records[books->record_count++] = (struct record){job_stats, file_stats};
    }
    return true;
}

static void read_directory(struct job *job, struct books *books, DIR *directory)
{
    for (struct dirent *entry; (entry = readdir(directory));) {
        if (entry->d_name[0] == '.')
            continue;
        int fd = openat(dirfd(directory), entry->d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        struct iol_job_stats *job_stats = fd < 0 ? NULL : load(fd);
        if (fd >= 0)
            close(fd);
        if (!job_stats || !collect(books, job_stats))
            job_note(job, "A stats file was cut short, by a kill or a full TMPDIR, so some reads may be missing.");
        if (job_stats) {
            books->stats_files = grown(books->stats_files, books->stats_file_count, sizeof(void *));
            books->stats_files[books->stats_file_count++] = job_stats;
        }
    }
}

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int by_pid(const void *left, const void *right)
{
    return ORDER((*(struct iol_job_stats *const *)left)->pid, (*(struct iol_job_stats *const *)right)->pid);
}

static void count_processes(struct job *job, struct books *books)
{
    size_t running = 0;
    qsort(books->stats_files, books->stats_file_count, sizeof(void *), by_pid);
    for (size_t i = 0; i < books->stats_file_count; i++) {
        pid_t pid = books->stats_files[i]->pid;
        if (i > 0 && pid == books->stats_files[i - 1]->pid)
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

static struct usage *program_usage(struct job *job, const char *name)
{
    for (size_t i = 0; i < job->programs.count; i++)
        if (!strcmp(job->programs.at[i].name, name))
            return &job->programs.at[i].usage;
    return &items_add(&job->programs, name)->usage;
}

static void add_file(struct job *job, const struct record *first, const struct record *end)
{
    struct item whole = sum(first, end), *file = items_add(&job->files, first->file_stats->path);
    file->size = whole.size;
    file->usage = whole.usage;
    usage_add(&job->total, &whole.usage);
    for (const struct record *next; first < end; first = next) {
        next = end_of_run(first, end, by_program);
        struct item part = sum(first, next);
        usage_add(program_usage(job, first->job_stats->program), &part.usage);
    }
}

static void add_records(struct job *job, struct books *books)
{
    qsort(books->records, books->record_count, sizeof *books->records, by_file_and_program);
    const struct record *end = books->records + books->record_count;
    for (const struct record *first = books->records, *next; first < end; first = next) {
        next = end_of_run(first, end, by_file);
        add_file(job, first, next);
    }
}

void job_read_stats(struct job *job, const char *directory)
{
    struct books books = {0};
    DIR *listing = opendir(directory);
    if (!listing) {
        job_note(job, "Nothing was counted, because the stats files' directory cannot be read: %s.", strerror(errno));
        return;
    }
    read_directory(job, &books, listing);
    closedir(listing);
    if (books.stats_files)
        count_processes(job, &books);
    if (books.records)
        add_records(job, &books);
    for (size_t i = 0; books.stats_files && i < books.stats_file_count; i++)
        free(books.stats_files[i]);
    free(books.stats_files);
    free(books.records);
}
