#include "daemon/arena/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/size.h"
#include "protocol/fault.h"
#include "protocol/message.h"
#include "protocol/sys.h"

#define MOST_BUFFERS (1U << 26)
#define COLLAPSE_TRIES 3

struct iol_tables tables;

static int memory_fd, client_fd;
static char *base;
static uint64_t total_bytes;

static uint64_t whole_segments(uint64_t bytes)
{
    return (bytes + IOL_HUGE_PAGE - 1) & -IOL_HUGE_PAGE;
}

static struct iol_header plan_layout(uint64_t arena_bytes)
{
    uint64_t buffers = arena_bytes / IOL_PAGE < MOST_BUFFERS ? arena_bytes / IOL_PAGE : MOST_BUFFERS;
    struct iol_header header = {.buffer_capacity = buffers, .bell_offset = IOL_RING_OFFSET};
    header.buckets_offset = IOL_FILES_OFFSET + IOL_MAX_FILES * sizeof(struct iol_file);
    header.buffers_offset = header.buckets_offset + whole_segments(2 * buffers * sizeof(uint32_t));
    header.arena_offset = header.buffers_offset + whole_segments(buffers * sizeof(struct iol_buffer));
    /* A reader that loses a race may copy a whole block from the place of a small chunk at the very end. */
    total_bytes = header.arena_offset + whole_segments(arena_bytes) + IOL_BLOCK;
    return header;
}

uint64_t memory_largest_arena(uint64_t mapping_bytes)
{
    uint64_t arena_bytes = mapping_bytes & -IOL_HUGE_PAGE;
    for (plan_layout(arena_bytes); arena_bytes && total_bytes > mapping_bytes; plan_layout(arena_bytes))
        arena_bytes -= MIN(arena_bytes, whole_segments(total_bytes - mapping_bytes));
    return arena_bytes;
}

static char *map_aligned(void)
{
    char *room = mmap(NULL, total_bytes + IOL_HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (room == MAP_FAILED || iol_fault("map"))
        return MAP_FAILED;
    room += -(uintptr_t)room % IOL_HUGE_PAGE;
    return mmap(room, total_bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, memory_fd, 0);
}

static void begin_life(void)
{
    pthread_mutexattr_t attributes;
    pthread_mutex_t *life = (pthread_mutex_t *)&tables.header->life;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (pthread_mutex_init(life, &attributes) || pthread_mutex_lock(life) ||
        tables.header->life != (uint32_t)IOL_SYS(gettid, 0))
        fail("robust mutexes do not work here, so clients could not tell if the daemon died");
}

void memory_start(uint64_t arena_bytes)
{
    struct iol_header header = plan_layout(arena_bytes);
    memory_fd = memfd_create("iol-cache", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (memory_fd < 0 || ftruncate(memory_fd, (off_t)total_bytes) ||
        fallocate(memory_fd, 0, 0, 4 * IOL_PAGE_ALIGNMENT) ||
        fcntl(memory_fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) || fchmod(memory_fd, 0400) ||
        getrandom(&header.instance, sizeof header.instance, 0) < 0)
        fail("cannot make %s of shared memory: %s", size_format(total_bytes).text, strerror(errno));
    base = map_aligned();
    if (base == MAP_FAILED)
        fail("cannot map %s of shared memory: %s", size_format(total_bytes).text, strerror(ENOMEM));
    client_fd = iol_reopen(memory_fd, O_RDONLY);
    if (client_fd < 0)
        fail("cannot reopen a descriptor through /proc: %s", strerror(-client_fd));
    madvise(base, total_bytes, MADV_DONTDUMP);

    memcpy(base, &header, sizeof header);
    tables = iol_tables_at(base);
    begin_life();
}

int memory_client_fd(void)
{
    return client_fd;
}

uint64_t memory_bytes(void)
{
    return total_bytes;
}

/*
 * The kernel collapses only a range that has a page, and fills in the rest with zeros. Where its huge pages are larger
 * than a segment, it may report success for doing nothing.
 */
static bool make_huge(char *segment)
{
    if (iol_huge_page_size() != IOL_HUGE_PAGE || iol_fault("huge") ||
        fallocate(memory_fd, 0, segment - base, IOL_PAGE) || madvise(segment, IOL_PAGE, MADV_POPULATE_WRITE))
        return false;
    for (int tries = 0; tries < COLLAPSE_TRIES; tries++) {
        if (madvise(segment, IOL_HUGE_PAGE, MADV_COLLAPSE) == 0)
            return true;
        if (errno != EAGAIN)
            break;
    }
    return false;
}

enum backing memory_commit(void *segment)
{
    if (iol_fault("commit"))
        return BACKING_NONE;
    if (make_huge(segment))
        return BACKING_HUGE;
    if (fallocate(memory_fd, 0, (char *)segment - base, IOL_HUGE_PAGE)) {
        memory_release(segment);
        return BACKING_NONE;
    }
    madvise(segment, IOL_HUGE_PAGE, MADV_POPULATE_WRITE);
    return BACKING_SMALL;
}

void memory_release(void *segment)
{
    fallocate(memory_fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (char *)segment - base, IOL_HUGE_PAGE);
}

bool memory_extend(void *start, size_t *committed, size_t needed)
{
    for (; *committed < needed; *committed += IOL_HUGE_PAGE)
        if (memory_commit((char *)start + *committed) == BACKING_NONE)
            return false;
    return true;
}

void *memory_table(size_t count, size_t size)
{
    void *table = mmap(NULL, count * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (table == MAP_FAILED)
        fail("cannot map %s for the daemon's tables: %s", size_format(count * size).text, strerror(errno));
    madvise(table, count * size, MADV_NOHUGEPAGE);
    return table;
}

void memory_abandon(void)
{
    pthread_mutex_unlock((pthread_mutex_t *)&tables.header->life);
}
