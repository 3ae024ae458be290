/* Adding up a folder of ledgers. A process may have died in the middle of one, or scribbled on it. */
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

/* One tally, and the ledger that holds it. */
struct record {
    const struct iol_ledger *ledger;
    const struct iol_tally *tally;
};

struct books {
    struct iol_ledger **ledgers;
    struct record *records;
    size_t ledger_count, record_count;
};

/* Makes room for one more element in an array that doubles. */
static void *grown(void *array, size_t count, size_t element)
{
    return count & (count - 1) ? array : or_fail(reallocarray(array, count ? 2 * count : 1, element));
}

static struct iol_ledger *load(int fd)
{
    struct iol_ledger header;
    struct stat status;
    if (fstat(fd, &status) != 0 || pread(fd, &header, sizeof header, 0) != sizeof header ||
        header.magic != IOL_LEDGER_MAGIC || header.used < sizeof header)
        return NULL;
    size_t wanted = MIN(header.used, (uint64_t)status.st_size), have = sizeof header;
    struct iol_ledger *ledger = or_fail(malloc(MAX(wanted, have)));
    memcpy(ledger, &header, sizeof header);
    for (ssize_t got; have < wanted && (got = pread(fd, (char *)ledger + have, wanted - have, (off_t)have)) > 0;)
        have += got;
    ledger->used = have;
    ledger->program[sizeof ledger->program - 1] = '\0';
    return ledger;
}

static bool was_used(const struct iol_tally *tally)
{
    bool used = tally->read_calls || tally->write_calls || tally->seeks;
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        used |= tally->reasons[i] != 0;
    return used;
}

/* False if it stopped at a record that is not whole. */
static bool collect(struct books *books, const struct iol_ledger *ledger)
{
    for (uint64_t at = sizeof *ledger; at + sizeof(struct iol_tally) < ledger->used;) {
        const struct iol_tally *tally = (const void *)((const char *)ledger + at);
        uint64_t bytes = tally->record_bytes;
        if (bytes <= sizeof *tally || bytes > ledger->used - at || bytes % _Alignof(struct iol_tally) ||
            !memchr(tally->path, '\0', bytes - sizeof *tally))
            return false;
        at += bytes;
        if (!was_used(tally))
            continue;
        books->records = grown(books->records, books->record_count, sizeof *books->records);
        books->records[books->record_count++] = (struct record){ledger, tally};
    }
    return true;
}

static void read_folder(struct job *job, struct books *books, DIR *folder)
{
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.')
            continue;
        int fd = openat(dirfd(folder), entry->d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        struct iol_ledger *ledger = fd < 0 ? NULL : load(fd);
        if (fd >= 0)
            close(fd);
        if (!ledger || !collect(books, ledger))
            job_note(job, "A ledger was cut short, by a kill or a full TMPDIR, so some reads may be missing.");
        if (ledger) {
            books->ledgers = grown(books->ledgers, books->ledger_count, sizeof(void *));
            books->ledgers[books->ledger_count++] = ledger;
        }
    }
}

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int by_pid(const void *left, const void *right)
{
    return ORDER((*(struct iol_ledger *const *)left)->pid, (*(struct iol_ledger *const *)right)->pid);
}

static void count_processes(struct job *job, struct books *books)
{
    size_t running = 0;
    qsort(books->ledgers, books->ledger_count, sizeof(void *), by_pid);
    for (size_t i = 0; i < books->ledger_count; i++) {
        pid_t pid = books->ledgers[i]->pid;
        if (i > 0 && pid == books->ledgers[i - 1]->pid)
            continue;
        job->processes++;
        running += pid > 0 && kill(pid, 0) == 0;
    }
    if (running)
        job_note(job, "%zu of the processes outlived the command; what they did after it is not counted.", running);
}

static int by_file(const struct record *a, const struct record *b)
{
    if (a->tally->inode != b->tally->inode)
        return ORDER(a->tally->inode, b->tally->inode);
    if (a->tally->device != b->tally->device)
        return ORDER(a->tally->device, b->tally->device);
    return strcmp(a->tally->path, b->tally->path);
}

static int by_program(const struct record *a, const struct record *b)
{
    return strcmp(a->ledger->program, b->ledger->program);
}

static int by_file_and_program(const void *left, const void *right)
{
    return by_file(left, right) ?: by_program(left, right);
}

static struct usage usage_of(const struct iol_tally *tally)
{
    struct usage usage = {.opens = 1};
#define X(name) usage.name = tally->name;
    TALLIED_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_SIZE_CLASSES; i++)
        usage.sizes[i] = tally->sizes[i];
    for (int i = IOL_FIRST_COUNTER; i < IOL_REASONS; i++)
        usage.reasons[i] = tally->reasons[i];
    return usage;
}

/* Sums the records of one file. It may have grown since a tally noted its size. */
static struct item sum(const struct record *first, const struct record *end)
{
    struct item item = {0};
    for (; first < end; first++) {
        struct usage usage = usage_of(first->tally);
        usage_add(&item.usage, &usage);
        item.size = MAX(item.size, first->tally->size);
        if (usage.read_bytes && first->tally->next_offset <= IOL_MAX_FILE_BYTES)
            item.size = MAX(item.size, first->tally->next_offset);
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
    struct item whole = sum(first, end), *file = items_add(&job->files, first->tally->path);
    file->size = whole.size;
    file->usage = whole.usage;
    usage_add(&job->total, &whole.usage);
    for (const struct record *next; first < end; first = next) {
        next = end_of_run(first, end, by_program);
        struct item part = sum(first, next);
        usage_add(program_usage(job, first->ledger->program), &part.usage);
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

void job_read_ledgers(struct job *job, const char *folder)
{
    struct books books = {0};
    DIR *listing = opendir(folder);
    if (!listing) {
        job_note(job, "Nothing was counted, because the ledgers' folder cannot be read: %s.", strerror(errno));
        return;
    }
    read_folder(job, &books, listing);
    closedir(listing);
    if (books.ledgers)
        count_processes(job, &books);
    if (books.records)
        add_records(job, &books);
    for (size_t i = 0; books.ledgers && i < books.ledger_count; i++)
        free(books.ledgers[i]);
    free(books.ledgers);
    free(books.records);
}
