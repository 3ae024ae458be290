#include "protocol/stable.h"

#include <fcntl.h>
#include <string.h>

#include "protocol/sys.h"

/* With more groups than this, only their number counts towards the view. */
#define MOST_GROUPS 256

/* Moves `*text` past the number. -1 if there is none, or it is too large. */
static int64_t take_number(const char **text)
{
    int64_t number = **text >= '0' && **text <= '9' ? 0 : -1;
    for (; number >= 0 && **text >= '0' && **text <= '9'; ++*text)
        if (__builtin_mul_overflow(number, 10, &number) || __builtin_add_overflow(number, **text - '0', &number))
            return -1;
    return number;
}

uint64_t iol_job_id(int64_t began_ns, int leader)
{
    uint64_t hash = (uint64_t)began_ns * IOL_HASH_MULTIPLIER >> (IOL_PID_BITS + 1);
    return (hash | 1) << IOL_PID_BITS | (uint64_t)leader;
}

uint64_t iol_job_id_in(const char *text)
{
    int64_t id = text ? take_number(&text) : -1;
    return id > 0 ? id : 0;
}

uint64_t iol_stable_job_format(char text[IOL_STABLE_JOB_TEXT], int leader, int64_t max_age_ns)
{
    uint64_t id = iol_job_id(iol_boot_ns(), leader);
    char *end = iol_append_number(text, id);
    *end++ = ' ';
    iol_append_number(end, max_age_ns);
    return id;
}

/* Anything doubtful leaves the job with no ages, which is safe. */
static void read_ages(char ages[IOL_STABLE_AGES], int64_t others_ns, const char *items)
{
    size_t length = strlen(items);
    *ages = '\0';
    if (length + sizeof "@9223372036854775807/:" > IOL_STABLE_AGES || *iol_ages_skip(items) ||
        (length && items[length - 1] != ':'))
        return;
    char *end = stpcpy(ages, items);
    if (others_ns > 0) {
        *end++ = IOL_TREES_AGE;
        stpcpy(iol_append_number(end, others_ns), "/:");
    }
}

bool iol_stable_job_read(struct iol_stable_job *job, const char *trees, const char *text)
{
    if (!trees || !*trees || strlen(trees) >= sizeof job->trees)
        return false;
    stpcpy(job->trees, trees);
    job->id = iol_job_id_in(text);
    job->began_ns = iol_process_began_ns();
    int64_t max_age = text && take_number(&text) >= 0 && *text++ == ' ' ? take_number(&text) : -1;
    read_ages(job->ages, max_age, max_age >= 0 && *text == ' ' ? text + 1 : "");
    return true;
}

bool iol_stable_join(char joined[IOL_STABLE_PATH], const char *directory, const char *path)
{
    size_t length = strlen(directory);
    for (; path[0] == '.' && path[1] == '.' && path[2] == '/'; path += 3)
        while (length && directory[--length] != '/')
            continue;
    length -= length && directory[length - 1] == '/';
    if (length + 1 + strlen(path) >= IOL_STABLE_PATH)
        return false;
    for (size_t i = 0; joined != directory && i < length; i++)
        joined[i] = directory[i];
    joined[length] = '/';
    stpcpy(joined + length + 1, path);
    return true;
}

_Atomic int64_t iol_clock_shift_ns;

int64_t iol_boot_ns(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return iol_nanoseconds(now) + IOL_LOAD(iol_clock_shift_ns);
}

/* By a system call: the vDSO's first use costs a process three page faults. */
int64_t iol_process_began_ns(void)
{
    static _Atomic int64_t began_ns;
    struct timespec now = {0};
    if (!IOL_LOAD(began_ns) && IOL_SYS(clock_gettime, CLOCK_BOOTTIME, &now) == 0)
        IOL_STORE(began_ns, iol_nanoseconds(now) + IOL_LOAD(iol_clock_shift_ns));
    return IOL_LOAD(began_ns);
}

static uint64_t mixed(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * IOL_HASH_MULTIPLIER;
    return hash ^ hash >> 32;
}

uint64_t iol_stable_credentials(void)
{
    uint32_t groups[MOST_GROUPS] = {0};
    long count = IOL_SYS(getgroups, MOST_GROUPS, groups);
    uint64_t hash = mixed(mixed(1, IOL_SYS(geteuid, 0)), IOL_SYS(getegid, 0));
    for (long i = 0; i < count; i++)
        hash = mixed(hash, groups[i]);
    return mixed(hash, count < 0 ? IOL_SYS(getgroups, 0, NULL) : count);
}

uint64_t iol_stable_view(void)
{
    struct {
        uint32_t version;
        int pid;
    } caller = {0x20080522, 0};
    uint32_t capabilities[6] = {0};
    struct stat mounts = {0}, root = {0};
    /* access(2) goes by the real ids and everything else by the effective, so they must not differ. */
    if (IOL_SYS(newfstatat, AT_FDCWD, "/proc/thread-self/ns/mnt", &mounts, 0) ||
        IOL_SYS(newfstatat, AT_FDCWD, "/", &root, 0) || IOL_SYS(capget, &caller, capabilities) ||
        IOL_SYS(getuid, 0) != IOL_SYS(geteuid, 0) || IOL_SYS(getgid, 0) != IOL_SYS(getegid, 0))
        return 0;
    uint64_t hash = mixed(mixed(iol_stable_credentials(), mounts.st_ino), capabilities[0]);
    return mixed(mixed(hash, root.st_dev), root.st_ino) | 1;
}
