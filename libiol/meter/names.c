/* Owns a hash table of the image's name records. Like the descriptor table, it takes no lock. */
#include "libiol/meter/names.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "libiol/session/job_stats.h"
#include "protocol/sys.h"

#define BUCKETS (1 << 13)
#define REMEMBERED_FDS (1 << 16)

struct index {
    struct iol_name_stats *_Atomic of_fd[REMEMBERED_FDS];
    struct iol_name_stats *_Atomic buckets[BUCKETS];
};

static struct index *_Atomic current;

/* A forked child keeps its parent's index mapped, since it may have forked in a signal handler that interrupted a use.
 */
void iol_name_stats_restart(void)
{
    long address = IOL_SYS(mmap, NULL, sizeof(struct index), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    current = iol_sys_failed(address) ? NULL : (struct index *)address;
}

/* Two threads may each add the same name. The report adds them up. */
struct iol_name_stats *iol_name_stats_of(const char *path)
{
    struct index *index = current;
    if (!index)
        return NULL;
    uint64_t hash = iol_text_hash(path, strnlen(path, IOL_LONGEST_PATH_SHOWN - 1));
    struct iol_name_stats *_Atomic *bucket = &index->buckets[(hash >> 32) % BUCKETS], *first = *bucket, *name;
    for (name = first; name; name = name->next)
        if (!strncmp(name->path, path, IOL_LONGEST_PATH_SHOWN - 1))
            return name;
    if (!(name = iol_job_stats_record(IOL_STATS_NAME, sizeof *name, path)))
        return NULL;
    do
        name->next = first;
    while (!atomic_compare_exchange_weak(bucket, &first, name));
    return name;
}

struct iol_name_stats *iol_name_stats_under(const struct iol_name_stats *directory, const char *path)
{
    char whole[IOL_LONGEST_PATH_SHOWN];
    if (*path == '/')
        return iol_name_stats_of(path);
    *whole = '\0'; /* it stays so if getcwd fails */
    if (directory)
        stpcpy(whole, directory->path);
    else
        IOL_SYS(getcwd, whole, sizeof whole);
    size_t length = strlen(whole);
    if (*whole != '/' || length + 2 > sizeof whole)
        return iol_name_stats_of(*whole == '/' ? whole : "");
    whole[length++] = '/';
    *(char *)mempcpy(whole + length, path, strnlen(path, sizeof whole - 1 - length)) = '\0';
    return iol_name_stats_of(whole);
}

static long read_link(const char *directory, int fd, char path[IOL_LONGEST_PATH_SHOWN])
{
    char link[48];
    iol_append_number(stpcpy(link, directory), fd);
    return IOL_SYS(readlinkat, AT_FDCWD, link, path, IOL_LONGEST_PATH_SHOWN - 1);
}

/* The shorter way is the faster, but is closed once the first thread has ended. */
static struct iol_name_stats *ask_kernel(int fd)
{
    char path[IOL_LONGEST_PATH_SHOWN];
    long length = read_link("/proc/self/fd/", fd, path);
    if (length < 0)
        length = read_link("/proc/thread-self/fd/", fd, path);
    path[length > 0 ? length : 0] = '\0';
    if (*path == '/' || !*path)
        return iol_name_stats_of(path);
    /* Such as "pipe:[1234]". The number would only make a record for each. */
    path[strcspn(path, ":")] = '\0';
    struct iol_name_stats *name = iol_name_stats_of(path);
    if (name)
        IOL_STORE(name->type, strcmp(path, "pipe") ? IOL_TYPE_SPECIAL : IOL_TYPE_PIPE);
    return name;
}

struct iol_name_stats *iol_name_stats_of_fd(int fd)
{
    struct index *index = current;
    if (!index || fd < 0)
        return iol_name_stats_of("");
    if (fd >= REMEMBERED_FDS)
        return ask_kernel(fd);
    struct iol_name_stats *name = index->of_fd[fd];
    if (!name)
        index->of_fd[fd] = name = ask_kernel(fd);
    return name;
}

bool iol_name_stats_knows(int fd)
{
    struct index *index = current;
    return index && (unsigned)fd < REMEMBERED_FDS && index->of_fd[fd];
}

void iol_name_stats_forget(int fd)
{
    struct index *index = current;
    if (index && (unsigned)fd < REMEMBERED_FDS)
        index->of_fd[fd] = NULL;
}
