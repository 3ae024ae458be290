/* Keeping a description's offset in user space, and giving it back. */
#include <unistd.h>

#include "libiol/fd/fd.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "protocol/sys.h"

/* Every cacheable filesystem lets a file reach this, so a seek below it cannot fail. */
#define ALWAYS_SEEKABLE 0x7fffffffLL

/* The position, with another thread's mark taken off, so that it does not take the offset back from under this one. */
static int64_t contested_position(struct iol_description *description)
{
    int64_t position = description->position;
    while (position < IOL_IN_KERNEL && position != iol_own_mark())
        if (atomic_compare_exchange_weak(&description->position, &position, IOL_IN_KERNEL))
            return IOL_IN_KERNEL;
    return position;
}

void iol_give_back(struct iol_description *description, int fd)
{
    int64_t position;
    while ((position = contested_position(description)) >= 0 && !(position & IOL_AHEAD))
        if (atomic_compare_exchange_weak(&description->position, &position, iol_own_mark()))
            return;
    if (position < 0)
        return;

    /* One giver at a time, or a late seek could undo a read. A signal handler cannot wait for its own thread. */
    uintptr_t self = (uintptr_t)&iol_borrowed_memory, holder = 0;
    while (!atomic_compare_exchange_strong(&description->giver, &holder, self) && holder != self) {
        holder = 0;
        IOL_SYS(sched_yield, 0);
    }
    while ((position = contested_position(description)) >= 0) {
        IOL_SYS(lseek, fd, position >> 1, SEEK_SET);
        if (atomic_compare_exchange_strong(&description->position, &position, iol_own_mark()))
            break;
    }
    description->giver = holder;
}

/* Another thread that has used the kernel's offset could still be in a call that moves it. */
static bool may_take_back(const struct iol_description *description, int64_t position)
{
    return position < 0 && !description->shared && (position == iol_own_mark() || iol_single_threaded());
}

/* A signal handler may have taken it first and read on, or another thread may have come to use it. */
static void take_back(struct iol_description *description, int64_t in_kernel, off_t offset)
{
    if (offset >= 0 && offset < (off_t)IOL_MAX_FILE_BYTES)
        atomic_compare_exchange_strong(&description->position, &in_kernel, offset << 1);
}

int64_t iol_position(struct iol_description *description, int fd)
{
    int64_t position = description->position;
    if (may_take_back(description, position))
        take_back(description, position, IOL_SYS(lseek, fd, 0, SEEK_CUR));
    return contested_position(description);
}

static off_t seek_privately(struct iol_description *description, off_t offset, int whence)
{
    int64_t position = description->position;
    while (position >= 0 && (whence == SEEK_SET || whence == SEEK_CUR)) {
        off_t target;
        if (__builtin_add_overflow(offset, whence == SEEK_CUR ? position >> 1 : 0, &target) || target < 0)
            break;
        if (target == position >> 1)
            return target;
        if (target > ALWAYS_SEEKABLE && (uint64_t)target > IOL_LOAD(description->source.size))
            break;
        if (atomic_compare_exchange_weak(&description->position, &position, target << 1 | IOL_AHEAD))
            return target;
    }
    return IOL_PASS;
}

off_t iol_fd_seek(int fd, off_t offset, int whence)
{
    off_t in_copy = iol_stable_on ? iol_stand_in_seek(fd, offset, whence) : IOL_PASS;
    if (in_copy != IOL_PASS)
        return in_copy;
    struct iol_description *description = iol_table_get(fd);
    if (!description)
        return IOL_PASS;
    if (IOL_LOAD(description->usage.admission) == IOL_NOT_ADMITTED && !iol_write_behind_asked_for) {
        if (whence != SEEK_SET && whence != SEEK_CUR && description != &iol_foreign)
            iol_fd_await_writes(fd);
        iol_fd_settle(fd);
        return IOL_PASS;
    }
    if (IOL_ACQUIRE(description->kind) == IOL_UNSEEN)
        iol_describe(fd);
    enum iol_kind kind = IOL_ACQUIRE(description->kind);
    struct iol_file_stats *file_stats = kind == IOL_CACHED || kind == IOL_UNCACHED ? description->file_stats : NULL;
    off_t result = kind == IOL_CACHED ? seek_privately(description, offset, whence) : IOL_PASS;
    if (file_stats) {
        iol_add(&file_stats->seeks, 1);
        iol_add(&file_stats->syscalls_avoided, result != IOL_PASS);
    }
    if (result != IOL_PASS)
        return result;

    iol_fd_settle(fd);
    if (kind != IOL_CACHED)
        return IOL_PASS;
    if (whence != SEEK_SET && whence != SEEK_CUR)
        iol_source_await_writes(&description->source);
    int64_t position = description->position;
    result = IOL_SYS(lseek, fd, offset, whence);
    /* The size moves before the daemon hears of the write. */
    if (whence == SEEK_END && result >= 0 && (uint64_t)result - offset != IOL_LOAD(description->source.size))
        iol_source_doubt(&description->source);
    IOL_STORE(description->guess, result < 0 ? -1 : result);
    if (may_take_back(description, position))
        take_back(description, position, result);
    return result;
}

off_t iol_fd_offset(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    int64_t position = description && iol_fd_source(fd) ? iol_position(description, fd) : IOL_IN_KERNEL;
    return position < 0 ? -1 : position >> 1;
}

bool iol_fd_move(int fd, off_t from, off_t to)
{
    struct iol_description *description = iol_table_get(fd);
    int64_t position = description ? IOL_LOAD(description->position) : IOL_IN_KERNEL;
    return position >= 0 && position >> 1 == from && to >= 0 && to < (off_t)IOL_MAX_FILE_BYTES &&
           (from == to || atomic_compare_exchange_strong(&description->position, &position, to << 1 | IOL_AHEAD));
}
