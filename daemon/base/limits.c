#include "daemon/base/limits.h"

#include <limits.h>
#include <malloc.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "daemon/base/lane.h"
#include "protocol/layout.h"

/* Above the buffers of transfers and of a pack's frames, which are used again and again. */
#define LARGEST_HEAP_BLOCK (3 << 20)

#define PROCESSES_PER_THREAD 8
#define ADDRESSES_PER_THREAD (64 << 20)
#define FEWEST_THREADS 2

static uint64_t process_limit;

static uint64_t limit_of(int pid, int resource)
{
    struct rlimit limit;
    return prlimit(pid, resource, NULL, &limit) ? RLIM_INFINITY : limit.rlim_cur;
}

unsigned limits_threads(void)
{
    uint64_t by_processes = process_limit / PROCESSES_PER_THREAD;
    uint64_t by_addresses = limit_of(0, RLIMIT_AS) / ADDRESSES_PER_THREAD;
    uint64_t threads = MIN(MIN(by_processes, by_addresses), UINT_MAX);
    return MAX(threads, FEWEST_THREADS);
}

uint64_t limits_mapping_bytes(void)
{
    return limit_of(0, RLIMIT_AS) / IOL_ADDRESS_SHARE;
}

bool limits_let_map(int pid, uint64_t bytes)
{
    return pid <= 0 || limit_of(pid, RLIMIT_AS) / IOL_ADDRESS_SHARE >= bytes;
}

void limits_start(uint64_t most_processes)
{
    process_limit = MIN(most_processes, limit_of(0, RLIMIT_NPROC));
    lane_limit_threads(limits_threads());
#ifdef M_ARENA_MAX
    /* glibc would reserve 64 MiB of addresses for each thread. */
    if (limit_of(0, RLIMIT_AS) != RLIM_INFINITY)
        mallopt(M_ARENA_MAX, 1);
    /* Left alone, glibc raises both to fit the largest block ever freed, and every heap then keeps such blocks. */
    mallopt(M_MMAP_THRESHOLD, LARGEST_HEAP_BLOCK);
    mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_HEAP_BLOCK);
#endif
}
