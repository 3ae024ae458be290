#include "libiol/session/job_stats.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "libiol/threads.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

/* Most processes touch few files, so stats files start small and double. */
#define FIRST_BYTES (16 << 10)
#define MOST_DOUBLINGS 10

static char directory[IOL_MAX_DIRECTORY];
static atomic_bool directory_read;
static _Atomic uint32_t stats_files_made;
static int64_t image_started;

/* Without it, each call would try again, and leave an empty file in a full directory. */
static atomic_bool has_given_up;

/* The current stats file's address, with the number of its doublings in the low bits. */
static _Atomic uintptr_t current;

bool iol_job_stats_wanted(void)
{
    if (!IOL_ACQUIRE(directory_read)) {
        const char *name = secure_getenv("IOL_LEDGER");
        if (name && strlen(name) < sizeof directory)
            stpcpy(directory, name);
        directory_read = true;
    }
    return directory[0];
}

void iol_job_stats_restart(int64_t started)
{
    image_started = started;
    current = 0;
}

/* A process keeps its pid through exec, so a name may be taken. */
static int create_file(int pid)
{
    char path[IOL_MAX_DIRECTORY + 48];
    char *end = stpcpy(iol_append_number(stpcpy(stpcpy(path, directory), "/"), pid), "-");
    for (int tries = 0; tries < 1000; tries++) {
        iol_append_number(end, stats_files_made++);
        int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (fd != -EEXIST)
            return fd;
    }
    return -1;
}

/*
 * So that a full filesystem is an error here and not a SIGBUS later. With fallocate the first touch of each page would
 * be a major fault, and be taken for the program's.
 */
static bool fill_with_zeros(int fd, size_t bytes)
{
    long zeros = IOL_SYS(mmap, NULL, FIRST_BYTES, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (iol_sys_failed(zeros))
        return false;
    while (bytes && IOL_SYS(write, fd, zeros, FIRST_BYTES) == FIRST_BYTES)
        bytes -= FIRST_BYTES;
    IOL_SYS(munmap, zeros, FIRST_BYTES);
    return !bytes;
}

static struct iol_job_stats *create_stats_file(size_t bytes)
{
    struct rlimit limit = {0};
    if (has_given_up || IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) || limit.rlim_cur < bytes)
        return NULL;
    int pid = (int)IOL_SYS(getpid, 0), fd = create_file(pid);
    long address =
        fd < 0 || !fill_with_zeros(fd, bytes) ? -1 : IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd);
    iol_close(fd);
    if (iol_sys_failed(address)) {
        has_given_up = fd != -EMFILE && fd != -ENFILE;
        return NULL;
    }
    struct iol_job_stats *job_stats = (struct iol_job_stats *)address;
    IOL_SYS(prctl, PR_GET_NAME, job_stats->program);
    job_stats->pid = pid;
    job_stats->started = image_started;
    job_stats->used = sizeof *job_stats;
    job_stats->magic = IOL_JOB_STATS_MAGIC;
    return job_stats;
}

static struct iol_stats_record *reserve(size_t bytes)
{
    for (;;) {
        uintptr_t word = current, doublings = word % IOL_PAGE;
        struct iol_job_stats *job_stats = (struct iol_job_stats *)(word - doublings);
        uint64_t used = job_stats ? job_stats->used : 0;
        if (job_stats && used + bytes <= (size_t)FIRST_BYTES << doublings) {
            if (atomic_compare_exchange_weak(&job_stats->used, &used, used + bytes))
                return (struct iol_stats_record *)((char *)job_stats + used);
            continue;
        }
        doublings += job_stats && doublings < MOST_DOUBLINGS;
        job_stats = create_stats_file((size_t)FIRST_BYTES << doublings);
        if (!job_stats)
            return NULL;
        current = (uintptr_t)job_stats + doublings;
    }
}

void *iol_job_stats_record(enum iol_stats_type type, size_t bytes, const char *path)
{
    size_t length = path ? strnlen(path, IOL_LONGEST_PATH_SHOWN - 1) : 0;
    size_t whole = path ? (bytes + length + 8) & ~7UL : bytes;
    struct iol_stats_record *record = reserve(whole);
    if (!record)
        return NULL;
    record->type = type;
    if (path)
        memcpy((char *)record + bytes, path, length);
    IOL_RELEASE(record->bytes, whole);
    return record;
}

struct iol_file_stats *iol_job_stats_add(const char *path, const struct stat *status)
{
    struct iol_file_stats *file_stats = iol_job_stats_record(IOL_STATS_FILE, sizeof *file_stats, path);
    if (!file_stats)
        return NULL;
    file_stats->device = status->st_dev;
    file_stats->inode = status->st_ino;
    file_stats->size = status->st_size;
    return file_stats;
}

void iol_file_stats_count(struct iol_file_stats *file_stats, off_t offset, size_t wanted, ssize_t result,
                          enum iol_counter reason)
{
    uint64_t bytes = result > 0 ? result : 0;
    unsigned size_class = 0;
    while (size_class < IOL_SIZE_CLASSES - 1 && wanted > 64UL << 3 * size_class)
        size_class++;
    iol_add(&file_stats->read_calls, 1);
    iol_add(&file_stats->read_bytes, bytes);
    iol_add(&file_stats->sizes[size_class], 1);
    if (offset < 0 || (uint64_t)offset == IOL_LOAD(file_stats->next_offset))
        iol_add(&file_stats->sequential_calls, 1);
    if (offset >= 0)
        IOL_STORE(file_stats->next_offset, offset + bytes);
    if (reason != IOL_SERVED) {
        iol_add(&file_stats->reasons[reason], 1);
        return;
    }
    iol_add(&file_stats->hit_calls, 1);
    iol_add(&file_stats->hit_bytes, bytes);
}

void iol_file_stats_read(struct iol_file_stats *file_stats, off_t offset, size_t wanted, ssize_t result,
                         enum iol_counter reason)
{
    iol_file_stats_count(file_stats, offset, wanted, result, reason);
    /* Where the kernel keeps the offset, a hit still costs a seek. */
    if (reason == IOL_SERVED && offset >= 0)
        iol_add(&file_stats->syscalls_avoided, 1);
}
