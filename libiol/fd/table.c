#include "libiol/fd/table.h"

#include <fcntl.h>
#include <sys/mman.h>

#include "libiol/fd/original.h"
#include "libiol/meter/clock.h"
#include "libiol/meter/names.h"
#include "libiol/session/job_stats.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

static _Atomic int table_end;

/* Its entries and first few descriptions share a page, so that a short process has one to fault in. */
_Alignas(4096) struct iol_row iol_first_row;
struct iol_row *_Atomic iol_rows[IOL_TABLE_ROWS];
struct iol_description iol_foreign = {.position = IOL_IN_KERNEL, .kind = IOL_FOREIGN, .shared = true};
atomic_bool iol_table_on;
bool iol_admits_all;
IOL_THREAD_LOCAL bool iol_borrowed_memory;
IOL_THREAD_LOCAL unsigned iol_guards_held;

bool iol_map_once(void *_Atomic *place, size_t bytes)
{
    void *none = NULL;
    long address = IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (!iol_sys_failed(address) && !atomic_compare_exchange_strong(place, &none, (void *)address))
        IOL_SYS(munmap, address, bytes);
    return *place;
}

static struct iol_row *row_for(int fd)
{
    if ((unsigned)fd >= IOL_TABLE_ROW * IOL_TABLE_ROWS || !iol_table_usable())
        return NULL;
    if (fd < IOL_TABLE_ROW)
        return &iol_first_row;
    struct iol_row *_Atomic *place = &iol_rows[fd / IOL_TABLE_ROW];
    if (!*place && !iol_fault("client-table"))
        iol_map_once((void *_Atomic *)place, sizeof **place);
    return *place;
}

struct iol_description *iol_description_new(int fd, int flags)
{
    struct iol_row *row = row_for(fd);
    for (int tried = 0; row && tried < IOL_TABLE_ROW; tried++) {
        struct iol_description *description = &row->pool[(fd + tried) % IOL_TABLE_ROW];
        uint32_t unused = 0;
        if (!atomic_compare_exchange_strong(&description->references, &unused, 1))
            continue;
        IOL_STORE(description->kind, IOL_UNSEEN);
        IOL_STORE(description->position, IOL_IN_KERNEL);
        IOL_STORE(description->shared, true);
        IOL_STORE(description->guess, -1);
        IOL_STORE(description->written, 0);
        IOL_STORE(description->small_writes, 0);
        IOL_STORE(description->late_error, 0);
        IOL_STORE(description->writer, NULL);
        IOL_STORE(description->role, 0);
        IOL_STORE(description->excluded, false);
        IOL_STORE(description->giver, 0); /* it may be a thread that a fork left behind */
        description->usage = (struct iol_usage){.admission = iol_admits_all ? IOL_ADMITTED : IOL_NOT_ADMITTED};
        description->file_stats = NULL;
        description->flags = flags;
        description->opened_ms = 0;
        return description;
    }
    return NULL;
}

bool iol_description_hold(struct iol_description *description)
{
    return description == &iol_foreign || iol_hold(&description->references);
}

void iol_description_release(struct iol_description *description)
{
    if (description && description != &iol_foreign)
        description->references--;
}

static struct iol_description *_Atomic *entry_for(int fd)
{
    struct iol_row *row = row_for(fd);
    if (!row)
        return NULL;
    int end = table_end;
    while (end <= fd && !atomic_compare_exchange_weak(&table_end, &end, fd + 1))
        continue;
    return &row->entries[fd % IOL_TABLE_ROW];
}

bool iol_table_set(int fd, struct iol_description *description)
{
    if (iol_metering())
        iol_name_stats_forget(fd);
    struct iol_description *_Atomic *entry = description || iol_table_get(fd) ? entry_for(fd) : NULL;
    struct iol_description *removed = entry ? atomic_exchange(entry, description) : description;
    while (removed && removed->upkeep_guards && !iol_guards_held)
        IOL_SYS(sched_yield, 0);
    iol_description_release(removed);
    return entry;
}

void iol_table_add(int fd, struct iol_description *description)
{
    struct iol_description *_Atomic *entry = entry_for(fd), *none = NULL;
    if (!entry || !atomic_compare_exchange_strong(entry, &none, description))
        iol_description_release(description);
}

int iol_table_end(void)
{
    return table_end;
}

static struct iol_file_stats *new_file_stats(int fd, const struct stat *status)
{
    const struct iol_name_stats *name = iol_name_stats_of_fd(fd);
    return iol_job_stats_add(name ? name->path : "", status);
}

static enum iol_kind kind_of(struct iol_description *description, int fd, const struct stat *status)
{
    if (!S_ISREG(status->st_mode) || description->flags & O_PATH)
        return IOL_FOREIGN;
    iol_source_init(&description->source, status);
    description->source.remote.opened_ms = description->opened_ms;
    if (IOL_LOAD(description->role) == IOL_ROLE_ORIGINAL) {
        const struct iol_metadata *named = &description->original->attributes;
        description->source.remote.named_as = iol_version_hash(named->size, named->mtime_ns, named->ctime_ns);
    }
    description->file_stats = iol_metering() ? new_file_stats(fd, status) : NULL;
    int access = description->flags & (O_WRONLY | O_RDWR);
    if (!iol_filesystem_cacheable(fd, status->st_dev))
        description->reason = IOL_FALLBACK_FILESYSTEM;
    else if (description->flags & (O_DIRECT | O_APPEND) || (access != O_RDONLY && access != O_RDWR))
        description->reason = IOL_FALLBACK_FLAGS;
    else
        return IOL_CACHED;
    return IOL_UNCACHED;
}

static void see(struct iol_description *description, int fd, const struct stat *status)
{
    uint8_t unseen = IOL_UNSEEN;
    if (atomic_compare_exchange_strong(&description->kind, &unseen, IOL_SEEING))
        IOL_RELEASE(description->kind, kind_of(description, fd, status));
}

/* With other threads about, the number may have been closed and reused since. */
void iol_table_examined(int fd, const struct stat *status)
{
    struct iol_description *description = iol_table_get(fd);
    if (description && IOL_LOAD(description->kind) == IOL_UNSEEN && iol_single_threaded())
        see(description, fd, status);
}

/* A descriptor that was inherited, or opened where no entry point saw it. */
static void adopt(int fd)
{
    struct stat status;
    if (!row_for(fd) || iol_fstat(fd, &status))
        return;
    int flags = S_ISREG(status.st_mode) ? (int)IOL_SYS(fcntl, fd, F_GETFL) : -1;
    struct iol_description *description = flags < 0 ? &iol_foreign : iol_description_new(fd, flags);
    if (!description)
        return;
    see(description, fd, &status);
    iol_table_add(fd, description);
}

struct iol_description *iol_describe(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    struct stat status;
    if (!description) {
        adopt(fd);
        description = iol_table_get(fd);
    } else if (IOL_ACQUIRE(description->kind) == IOL_UNSEEN && iol_description_hold(description)) {
        if (IOL_TIMED(IOL_READING, iol_fstat(fd, &status)) == 0 && iol_table_get(fd) == description)
            see(description, fd, &status);
        iol_description_release(description);
    }
    enum iol_kind kind = description ? IOL_ACQUIRE(description->kind) : IOL_FOREIGN;
    return kind == IOL_CACHED || kind == IOL_UNCACHED ? description : NULL;
}
