#include "daemon/ipc/clients.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

#define SWEEP_MS 100

/* By then the daemon has closed its descriptors, so a client's next miss comes with a datagram, which wakes it. */
#define IDLE_MS 750

#define SOONEST_SWEEP_MS 20

/* A process has more than one page only if it forks while it holds pins. */
#define MOST_PER_PROCESS 256

/* No honest client counts this high; a page that says so has been scribbled on. */
#define IMPLAUSIBLE_COUNT (1ULL << 50)

static struct client table[IOL_MAX_CLIENTS];
static LIST_HEAD(, client) live, spare;
static uint32_t most, never_used, attached;
static uint64_t last_serial;
static struct client_hooks hooks;
static uint64_t last_activity_ms;
static struct timer sweeping = {.fire = clients_sweep};

uint32_t clients_count(void)
{
    return attached;
}

struct client *clients_first(void)
{
    return LIST_FIRST(&live);
}

struct client *clients_next(const struct client *client)
{
    return LIST_NEXT(client, link);
}

struct client *clients_find(uint64_t id)
{
    struct client *client = &table[id % IOL_MAX_CLIENTS];
    return id && client->id == id ? client : NULL;
}

void clients_answer(uint64_t id, uint32_t ticket)
{
    struct client *client = ticket ? clients_find(id) : NULL;
    if (!client)
        return;
    _Atomic uint32_t *answer = &client->page->answers[ticket % IOL_TICKETS];
    uint32_t before = IOL_LOAD(*answer);
    if (!before || (int32_t)(ticket - before) > 0)
        IOL_RELEASE(*answer, ticket);
    IOL_SYS(futex, answer, FUTEX_WAKE, INT_MAX);
}

int clients_map_memory(int offered, size_t bytes, void **address)
{
    struct stat status;
    struct statfs filesystem;
    int seals = fcntl(offered, F_GET_SEALS);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstatfs(offered, &filesystem) || filesystem.f_type != TMPFS_MAGIC ||
        fstat(offered, &status) || (size_t)status.st_size < bytes || iol_fault("map-client"))
        return -1;
    /* A description of the daemon's own, or its mapping would keep the client's lock alive. */
    int fd = iol_reopen(offered, O_RDWR);
    if (fd < 0)
        return -1;
    *address = mmap(*address, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | (*address ? MAP_FIXED : 0), fd, 0);
    if (*address != MAP_FAILED)
        return fd;
    close(fd);
    return -1;
}

bool clients_let_go(int memory_fd)
{
    return flock(memory_fd, LOCK_EX | LOCK_NB) == 0;
}

static void add_counters(const struct client *client, uint64_t *sums)
{
    uint64_t values[IOL_CLIENT_COUNTERS];
    for (int i = IOL_FIRST_COUNTER; i < IOL_CLIENT_COUNTERS; i++)
        if ((values[i] = IOL_LOAD(client->page->counters[i])) >= IMPLAUSIBLE_COUNT)
            return;
    for (int i = IOL_FIRST_COUNTER; i < IOL_CLIENT_COUNTERS; i++)
        sums[i] += values[i];
}

void clients_add_counters(uint64_t *sums)
{
    for (const struct client *client = clients_first(); client; client = clients_next(client))
        add_counters(client, sums);
}

static void dismiss(struct client *client)
{
    hooks.ending(client);
    add_counters(client, counts);
    LIST_REMOVE(client, link);
    munmap(client->page, sizeof *client->page);
    close(client->page_fd);
    client->id = 0;
    LIST_INSERT_HEAD(&spare, client, link);
    attached--;
}

void clients_sweep(void)
{
    for (struct client *client = clients_first(), *next; client; client = next) {
        next = clients_next(client);
        if (clients_let_go(client->page_fd))
            dismiss(client);
    }
    hooks.swept();
    if (clients_first() && clients_idle())
        loop_at_leisure(&sweeping);
    else if (clients_first())
        loop_after(&sweeping, SWEEP_MS);
}

void clients_note_activity(void)
{
    last_activity_ms = loop_now_ms();
    loop_after(&sweeping, SWEEP_MS);
}

bool clients_idle(void)
{
    return loop_now_ms() - last_activity_ms >= IDLE_MS;
}

struct client *clients_enrol(struct iol_client_shm *page, int page_fd, int pid, uint32_t pin_limit)
{
    struct client *client = LIST_FIRST(&spare);
    if (client)
        LIST_REMOVE(client, link);
    else
        client = &table[never_used++];
    /* The instance keeps a datagram that was meant for an earlier daemon from naming a client of this one. */
    uint64_t serial = (tables.header->instance >> 16) + ++last_serial;
    *client = (struct client){.id = serial * IOL_MAX_CLIENTS + (client - table),
                              .page = page,
                              .page_fd = page_fd,
                              .pid = pid,
                              .pin_limit = pin_limit};
    LIST_INSERT_HEAD(&live, client, link);
    attached++;
    COUNT(CLIENTS_SEEN)++;
    clients_note_activity();
    return client;
}

/* The pid is 0 for every process that this daemon's namespace does not show. */
static bool has_room_for(int pid)
{
    uint32_t own = 0;
    for (const struct client *client = clients_first(); client && pid; client = clients_next(client))
        own += client->pid == pid;
    return own < MOST_PER_PROCESS && attached < most;
}

/* A sweep takes a system call for each client, so a flood of greetings must not cause one each. */
bool clients_make_room(int pid)
{
    static uint64_t next_sweep_ms;
    if (has_room_for(pid))
        return true;
    if (loop_now_ms() < next_sweep_ms)
        return false;
    clients_sweep();
    next_sweep_ms = loop_now_ms() + SOONEST_SWEEP_MS;
    return has_room_for(pid);
}

void clients_start(uint32_t descriptors, struct client_hooks upward)
{
    most = descriptors < IOL_MAX_CLIENTS ? descriptors : IOL_MAX_CLIENTS;
    hooks = upward;
}
