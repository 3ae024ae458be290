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

/* Most processes touch few files, so ledgers start small and double. */
#define FIRST_BYTES (16 << 10)
#define MOST_DOUBLINGS 10
#define MAX_PATH_SHOWN 1024

static char folder[IOL_MAX_FOLDER];
static atomic_bool folder_read;
static _Atomic uint32_t ledgers_made;

/* The current ledger's address, with the number of its doublings in the low bits. */
static _Atomic uintptr_t current;

bool iol_ledger_wanted(void)
{
    if (!IOL_ACQUIRE(folder_read)) {
        const char *name = secure_getenv("IOL_LEDGER");
        if (name && strlen(name) < sizeof folder)
            stpcpy(folder, name);
        folder_read = true;
    }
    return folder[0];
}

void iol_ledger_restart(void)
{
    current = 0;
}

/* A process keeps its pid through exec, so a name may be taken. */
static int create_file(int pid)
{
    char path[IOL_MAX_FOLDER + 48];
    char *end = stpcpy(iol_append_number(stpcpy(stpcpy(path, folder), "/"), pid), "-");
    for (int tries = 0; tries < 1000; tries++) {
        iol_append_number(end, ledgers_made++);
        int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (fd != -EEXIST)
            return fd;
    }
    return -1;
}

static struct iol_ledger *create_ledger(size_t bytes)
{
    struct rlimit limit = {0};
    if (IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) || limit.rlim_cur < bytes)
        return NULL;
    int pid = (int)IOL_SYS(getpid, 0), fd = create_file(pid);
    /* Allocated first, so that a full filesystem is an error here and not a SIGBUS later. */
    long address = fd < 0 || IOL_SYS(fallocate, fd, 0, 0, bytes)
                       ? -1
                       : IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd);
    iol_close(fd);
    if (iol_sys_failed(address))
        return NULL;
    struct iol_ledger *ledger = (struct iol_ledger *)address;
    IOL_SYS(prctl, PR_GET_NAME, ledger->program);
    ledger->pid = pid;
    ledger->used = sizeof *ledger;
    ledger->magic = IOL_LEDGER_MAGIC;
    return ledger;
}

static struct iol_tally *reserve(size_t bytes)
{
    for (;;) {
        uintptr_t word = current, doublings = word % IOL_PAGE;
        struct iol_ledger *ledger = (struct iol_ledger *)(word - doublings);
        uint64_t used = ledger ? ledger->used : 0;
        if (ledger && used + bytes <= (size_t)FIRST_BYTES << doublings) {
            if (atomic_compare_exchange_weak(&ledger->used, &used, used + bytes))
                return (struct iol_tally *)((char *)ledger + used);
            continue;
        }
        doublings += ledger && doublings < MOST_DOUBLINGS;
        ledger = create_ledger((size_t)FIRST_BYTES << doublings);
        if (!ledger)
            return NULL;
        current = (uintptr_t)ledger + doublings;
    }
}

struct iol_tally *iol_ledger_add(int fd, const struct stat *status)
{
    char link[48], path[MAX_PATH_SHOWN];
    iol_append_number(stpcpy(link, "/proc/thread-self/fd/"), fd);
    long length = IOL_SYS(readlink, link, path, sizeof path);
    if (length < 0)
        length = 0;
    size_t bytes = (sizeof(struct iol_tally) + length + 8) & ~7UL;
    struct iol_tally *tally = reserve(bytes);
    if (!tally)
        return NULL;
    tally->device = status->st_dev;
    tally->inode = status->st_ino;
    tally->size = status->st_size;
    memcpy(tally->path, path, length);
    IOL_RELEASE(tally->record_bytes, bytes);
    return tally;
}

void iol_tally_read(struct iol_tally *tally, off_t offset, size_t wanted, ssize_t result, enum iol_counter reason)
{
    uint64_t bytes = result > 0 ? result : 0;
    unsigned size_class = 0;
    while (size_class < IOL_SIZE_CLASSES - 1 && wanted > 64UL << 3 * size_class)
        size_class++;
    iol_add(&tally->read_calls, 1);
    iol_add(&tally->read_bytes, bytes);
    iol_add(&tally->sizes[size_class], 1);
    if (offset < 0 || (uint64_t)offset == IOL_LOAD(tally->next_offset))
        iol_add(&tally->sequential_calls, 1);
    if (offset >= 0)
        IOL_STORE(tally->next_offset, offset + bytes);
    if (reason != IOL_SERVED) {
        iol_add(&tally->reasons[reason], 1);
        return;
    }
    iol_add(&tally->hit_calls, 1);
    iol_add(&tally->hit_bytes, bytes);
    /* Where the kernel keeps the offset, a hit still costs a seek. */
    iol_add(&tally->syscalls_avoided, offset >= 0);
}
