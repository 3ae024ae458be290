#include "libiol/writeback/descriptor.h"

#include <errno.h>
#include <string.h>

#include "libiol/fd/fd.h"
#include "libiol/fd/guard.h"
#include "libiol/writeback/locate.h"
#include "protocol/sys.h"

/* Between two looks at the staging area's room. */
#define WRITTEN_AT_ONCE (2 << 20)

#define WRITER_SLOTS 64
#define SEVERAL_WRITERS 1

/* By descriptor: the mark of the only thread that has written to it, or 0. */
static _Atomic int64_t writers[WRITER_SLOTS];

/* It came while the connection had the lowest free number. */
static int take_lowest_number(int fd, int flags)
{
    int lowest = (int)IOL_SYS(fcntl, fd, flags & O_CLOEXEC ? F_DUPFD_CLOEXEC : F_DUPFD, 0);
    if (lowest >= 0 && lowest < fd) {
        iol_close(fd);
        return lowest;
    }
    iol_close(lowest);
    IOL_SYS(fcntl, fd, F_SETFD, flags & O_CLOEXEC ? FD_CLOEXEC : 0);
    return fd;
}

/* The cache is kept from it, since a descriptor in the daemon would look like one of the job's. */
static void enter(int fd, int flags, unsigned epoch)
{
    struct iol_description *description = iol_table_usable() ? iol_description_new(fd, flags) : NULL;
    if (description) {
        IOL_STORE(description->shared, false);
        IOL_STORE(description->kind, IOL_FOREIGN);
    }
    iol_table_set(fd, description);
    iol_fd_share_if_exposed(fd, epoch);
    IOL_STORE(writers[fd % WRITER_SLOTS], 0);
}

long iol_staged_opened(const struct iol_call *call, int fd, int flags)
{
    fd = take_lowest_number(fd, flags);
    enter(fd, flags, call->epoch);
    long result = call->kind == IOL_CALL_OPEN && call->opener ? call->opener->adopt(call->opener, fd) : fd;
    if (result < 0) {
        iol_table_set(fd, NULL);
        iol_close(fd);
    }
    return result;
}

/* A mapping keeps the description that it was made from, and no lease tells the two apart. */
static bool may_be_mapped(uint64_t number)
{
    char wanted[64], text[1024 + 1];
    const char *area = iol_writeback_area();
    size_t kept = 0,
           length =
               iol_append_number(stpcpy(stpcpy(wanted, area + strlen(area) - 6), "/" IOL_WRITEBACK_FILES "/"), number) -
               wanted;
    stpcpy(wanted + length++, "\n");
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/self/maps", O_RDONLY | O_CLOEXEC);
    long got;
    while ((got = IOL_SYS(read, fd, text + kept, sizeof text - 1 - kept)) > 0 &&
           !memmem(text, kept + got, wanted, length)) {
        size_t all = kept + got;
        kept = all < length ? all : length;
        memmove(text, text + all - kept, kept);
    }
    iol_close(fd);
    return got != 0;
}

static bool is_only_ours(const struct iol_description *description, int fd, uint64_t number)
{
    int64_t writer = IOL_LOAD(writers[fd % WRITER_SLOTS]);
    return description && !IOL_LOAD(description->shared) && (!writer || writer == iol_own_mark()) &&
           !may_be_mapped(number);
}

static bool swap(struct iol_description *description, int fd, uint64_t number)
{
    if (!is_only_ours(description, fd, number))
        return false;
    struct iol_wb_request request = {
        .op = IOL_WB_SWAP, .flags = (int)IOL_SYS(fcntl, fd, F_GETFL), .places[0].file = number};
    struct iol_wb_reply reply;
    struct stat before, after;
    int real = fd;
    iol_fd_settle(fd);
    iol_fstat(fd, &before);
    iol_writeback_ask(&request, &reply, &real);
    if (real < 0)
        return false;
    IOL_SYS(lseek, real, IOL_SYS(lseek, fd, 0, SEEK_CUR), SEEK_SET);
    iol_fstat(fd, &after);
    iol_put_in_place(description, real);
    iol_close(real);
    IOL_RELEASE(description->kind, IOL_UNSEEN);
    /* Another thread has begun to write meanwhile. Its bytes are lost, which the next write, fsync or close reports. */
    if (before.st_size != after.st_size || iol_nanoseconds(before.st_mtim) != iol_nanoseconds(after.st_mtim) ||
        IOL_LOAD(writers[fd % WRITER_SLOTS]) == SEVERAL_WRITERS)
        description->late_error = EIO;
    return true;
}

bool iol_staged_swap(int fd, uint64_t number)
{
    struct iol_guard guard = iol_guard_take(fd, IOL_GUARD_UPKEEP);
    bool swapped = swap(guard.description, fd, number);
    iol_guard_drop(guard);
    return swapped;
}

bool iol_staged_swap_all(void)
{
    struct iol_wb_place place;
    bool swapped = false;
    for (int fd = 0; fd < iol_table_end(); fd++)
        if (iol_table_get(fd) && iol_locate_descriptor(&place, fd) == IOL_INSIDE && place.file)
            swapped |= iol_staged_swap(fd, place.file);
    return swapped;
}

static int ask_about(struct iol_wb_request *request)
{
    struct iol_wb_reply reply;
    iol_writeback_ask(request, &reply, &(int){-1});
    return reply.verdict == IOL_WB_ELSEWHERE ? 0 : reply.result;
}

int iol_writeback_syncing(int fd)
{
    struct iol_wb_request request = {.op = IOL_WB_FSYNC};
    return iol_locate_descriptor(&request.places[0], fd) == IOL_INSIDE ? ask_about(&request) : 0;
}

/* Whoever gets the lock next is to find what was written under it. */
int iol_writeback_locking(int fd, enum iol_wb_lock kind)
{
    struct iol_wb_request request = {.op = IOL_WB_LOCK, .flags = kind};
    iol_writeback_tell(IOL_WB_FLUSH, 0);
    bool is_staged = iol_locate_descriptor(&request.places[0], fd) == IOL_INSIDE && request.places[0].file;
    return is_staged && !iol_staged_swap(fd, request.places[0].file) && ask_about(&request) ? -ENOLCK : 0;
}

void iol_writeback_leave_file(int fd)
{
    struct iol_wb_place place;
    if (iol_locate_descriptor(&place, fd) == IOL_INSIDE && place.file && !iol_staged_swap(fd, place.file))
        iol_writeback_syncing(fd);
}

/* The writer waits for room. A file that fills the area by itself is written through from then on. */
__attribute__((noinline)) static void await_room(int fd)
{
    struct iol_wb_place place;
    if (iol_locate_descriptor(&place, fd) == IOL_INSIDE && place.file && iol_writeback_tell(IOL_WB_ROOM, 0) == -ENOSPC)
        iol_staged_swap(fd, place.file);
}

void iol_writeback_writing(int fd, size_t length)
{
    static IOL_THREAD_LOCAL size_t written;
    _Atomic int64_t *writer = &writers[(unsigned)fd % WRITER_SLOTS];
    int64_t last = IOL_LOAD(*writer);
    if (last != iol_own_mark())
        IOL_STORE(*writer, last ? SEVERAL_WRITERS : iol_own_mark());
    if ((written += length) < WRITTEN_AT_ONCE)
        return;
    written = 0;
    await_room(fd);
}
