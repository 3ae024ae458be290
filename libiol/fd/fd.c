/* The life of descriptors: open, dup, close, and sharing with other processes. */
#include "libiol/fd/fd.h"

#include <fcntl.h>
#include <unistd.h>

#include "libiol/cache/give.h"
#include "libiol/fd/glance.h"
#include "libiol/fd/guard.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/names/copy_files.h"
#include "libiol/session/session.h"
#include "libiol/writeback/locks.h"
#include "protocol/sys.h"

/* Where all is admitted, a file that got at least this much is offered to the cache when its writer closes it. */
#define WORTH_READING_BACK IOL_BLOCK

/* Counts forks in its upper half, and those under way in its lower. */
#define FORK_BEGUN 0x10001U
#define FORKS_UNDER_WAY 0xffffU

static _Atomic unsigned fork_epoch;
static atomic_bool streams_hooked, always_shared;

void iol_fd_streams_hooked(void)
{
    streams_hooked = true;
}

unsigned iol_fd_epoch(void)
{
    return fork_epoch;
}

void iol_fd_settle(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    if (!description)
        return;
    if (IOL_LOAD(description->writer))
        iol_write_behind_flush_all();
    iol_give_back(description, fd);
    if (IOL_LOAD(description->guess) >= 0)
        IOL_STORE(description->guess, -1);
}

static void share(struct iol_description *description, int fd)
{
    iol_stand_in_swap(fd);
    if (IOL_LOAD(description->writer))
        iol_write_behind_leave(description);
    if (!IOL_LOAD(description->shared) && !atomic_exchange(&description->shared, true))
        iol_count(IOL_COUNT_OFFSETS_SHARED, 1);
    iol_give_back(description, fd);
}

void iol_fd_share(int fd)
{
    struct iol_guard guard = iol_guard_take(fd, IOL_GUARD_UPKEEP);
    if (guard.description && guard.description != &iol_foreign)
        share(guard.description, fd);
    iol_guard_drop(guard);
}

/* libc and the loader write their complaints straight to descriptor 2, and perror to a copy of it. */
static bool used_unseen(int fd)
{
    return fd == STDERR_FILENO || (fd < STDERR_FILENO && !streams_hooked) || always_shared;
}

/* A fork that overlapped the real call has the descriptor too, and may have missed the entry. */
void iol_fd_share_if_exposed(int fd, unsigned epoch)
{
    if (epoch & FORKS_UNDER_WAY || epoch != fork_epoch || used_unseen(fd))
        iol_fd_share(fd);
}

void iol_fd_opened(int fd, int flags, unsigned epoch)
{
    if (flags & O_TRUNC)
        iol_source_suspect_all();
    bool foreign = flags & O_PATH || (flags & O_TMPFILE) == O_DIRECTORY;
    struct iol_description *description = foreign ? &iol_foreign : iol_description_new(fd, flags);
    if (description && !foreign && !(flags & O_APPEND)) {
        description->opened_ms = iol_now_ms();
        IOL_STORE(description->shared, false);
        IOL_STORE(description->position, 0);
    }
    iol_table_set(fd, description);
    iol_fd_share_if_exposed(fd, epoch);
}

void iol_fd_created(int fd)
{
    iol_table_set(fd, &iol_foreign);
}

/* False if the new number can be used past the table. */
static bool enter_duplicate(int from, int to)
{
    struct iol_description *description = iol_table_get(from);
    if (description && !iol_description_hold(description))
        description = NULL;
    return iol_table_set(to, description) && !used_unseen(to);
}

void iol_fd_duplicated(int from, long result)
{
    bool is_exposed = result >= 0 && result != from && !enter_duplicate(from, (int)result);
    iol_guard_duplication_end();
    if (is_exposed)
        iol_fd_share(from);
}

void iol_fd_flags_changed(int fd, int flags)
{
    struct iol_description *description = iol_table_get(fd);
    if (!description || description == &iol_foreign || !(flags & ~description->flags & (O_APPEND | O_DIRECT)))
        return;
    iol_fd_share(fd);
    description->flags |= flags & (O_APPEND | O_DIRECT);
    description->reason = IOL_FALLBACK_FLAGS;
    uint8_t cached = IOL_CACHED;
    atomic_compare_exchange_strong(&description->kind, &cached, IOL_UNCACHED);
}

void iol_fd_file_seen(const struct stat *status)
{
    if (!S_ISREG(status->st_mode) || !iol_record_lags(status))
        return;
    for (int fd = 0; fd < iol_table_end(); fd++) {
        struct iol_description *description = iol_table_get(fd);
        if (description && IOL_ACQUIRE(description->kind) == IOL_CACHED &&
            description->source.device == status->st_dev && description->source.inode == status->st_ino)
            iol_source_doubt(&description->source);
    }
}

static void offer_written(int fd)
{
    struct iol_description *description = iol_describe(fd);
    struct iol_session *session = description && !(description->flags & O_DIRECT) ? iol_session() : NULL;
    if (session)
        iol_session_send(session, (struct iol_message){.op = IOL_OP_WRITTEN}, fd, false);
}

static int finish_writing(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    if (!description || description == &iol_foreign)
        return 0;
    /* Closing any descriptor of a file drops the process's locks on it. */
    iol_write_behind_flush_all();
    if (IOL_LOAD(description->writer))
        iol_write_behind_leave(description);
    if (iol_admits_all && IOL_LOAD(description->written) >= WORTH_READING_BACK && description->references == 1)
        offer_written(fd);
    return iol_write_behind_take_error(description);
}

static void release_numbers(unsigned first, unsigned last)
{
    if (iol_writeback_on())
        iol_writeback_closing(first, last);
    if (!iol_stable_on || !iol_table_usable())
        return;
    const struct iol_description *description = iol_table_get((int)first);
    iol_give_gathered(first, last);
    if (description && IOL_LOAD(description->kind) == IOL_CACHED && iol_stored_keeps_copy_open(&description->source))
        iol_copy_files_close(0, ~0U);
    iol_names_closing(first, last);
}

int iol_fd_closing(int fd)
{
    iol_glance_closing(fd);
    release_numbers(fd, fd);
    int error = finish_writing(fd);
    iol_table_set(fd, NULL);
    return error;
}

/* The call may fail and leave `to` as it was, so its entry stays until afterwards. */
void iol_fd_duplicating(int from, int to)
{
    if (to >= 0 && to != from) {
        release_numbers(to, to);
        finish_writing(to);
    }
    iol_guard_duplication(from, to);
}

void iol_fd_closing_range(unsigned first, unsigned last)
{
    release_numbers(first, last);
    for (unsigned fd = first; fd <= last && fd < (unsigned)iol_table_end(); fd++) {
        /* The real call may yet fail, and leave the descriptor open. */
        iol_fd_share((int)fd);
        iol_fd_closing((int)fd);
    }
}

void iol_fd_share_always(void)
{
    always_shared = true;
    for (int fd = 0; fd < iol_table_end(); fd++)
        iol_fd_share(fd);
}

bool iol_fd_always_shared(void)
{
    return always_shared;
}

__attribute__((destructor)) void iol_fd_exiting(void)
{
    if (iol_writeback_on())
        iol_writeback_closing(0, ~0U);
    iol_write_behind_stop();
    if (!iol_stable_on || !iol_table_usable())
        return;
    iol_give_gathered(0, ~0U);
    iol_overlays_finish();
}

void iol_fd_before_fork(void)
{
    if (!iol_table_usable())
        return;
    fork_epoch += FORK_BEGUN;
    if (iol_stable_on)
        iol_give_gathered(0, ~0U);
    for (int fd = 0; fd < iol_table_end(); fd++)
        iol_fd_share(fd);
}

/* The child counts in a stats file of its own, so each of its files must be seen again. */
static void leave_parents_stats(void)
{
    iol_meter_begin(true);
    for (int fd = 0; fd < iol_table_end(); fd++) {
        struct iol_description *description = iol_table_get(fd);
        if (description && description->file_stats) {
            description->file_stats = NULL;
            description->kind = description->role == IOL_ROLE_COPY ? IOL_FOREIGN : IOL_UNSEEN;
        }
    }
}

void iol_fd_after_fork(bool in_child)
{
    if (!iol_table_usable())
        return;
    if (!in_child) {
        fork_epoch--;
        return;
    }
    fork_epoch &= ~FORKS_UNDER_WAY;
    iol_writers_forget();
    for (int fd = 0; fd < iol_table_end(); fd++) {
        /* Another thread of the parent may have been opening, giving back or swapping at the moment of the fork. */
        struct iol_description *description = iol_table_get(fd);
        if (!description)
            continue;
        iol_guards_forget(description);
        if (IOL_LOAD(description->role) == IOL_ROLE_SWAPPING) {
            iol_table_set(fd, NULL);
        } else if (!IOL_LOAD(description->shared) || IOL_LOAD(description->position) >= 0) {
            description->shared = true;
            description->position = IOL_IN_KERNEL;
        }
    }
    if (iol_metering())
        leave_parents_stats();
}
