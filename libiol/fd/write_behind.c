#include "libiol/fd/write_behind.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "libiol/session/lookup.h"
#include "libiol/session/session.h"
#include "protocol/sys.h"

#define SMALL_WRITE 4096

/* Every local filesystem allows a file this large, so no delayed write fails for its offset alone. */
#define LARGEST_OFFSET (1LL << 40)

bool iol_write_behind_asked_for;
static atomic_bool stopped;

__attribute__((constructor(101))) static void read_mode(void)
{
    const char *mode = secure_getenv("IOL_WRITE");
    iol_write_behind_asked_for = mode && strcmp(mode, "behind") == 0;
}

static void for_each_writer(void (*act)(struct iol_writer *writer))
{
    for (int i = 0; i < IOL_MAX_WRITERS && !iol_borrowed_memory; i++) {
        struct iol_writer *writer = iol_writer_at(i);
        if (writer)
            act(writer);
        iol_writer_release(writer);
    }
}

void iol_write_behind_flush_writers(void)
{
    for_each_writer(iol_writer_flush);
}

void iol_write_behind_stop(void)
{
    if (!iol_write_behind_asked_for || iol_borrowed_memory)
        return;
    stopped = true;
    for_each_writer(iol_writer_end);
}

void iol_write_behind_end_file(uint64_t device, uint64_t inode)
{
    for (int i = 0; i < IOL_MAX_WRITERS && IOL_LOAD(iol_writers_active); i++) {
        struct iol_writer *writer = iol_writer_at(i);
        if (writer && (iol_writer_has_file(writer, device, inode) || iol_writer_is_orphaned(writer)))
            iol_writer_end(writer);
        iol_writer_release(writer);
    }
}

/* The processes of a job that writes behind attach just to ask; any other only if it has heard of a journal. */
static struct iol_session *session_with_journals(void)
{
    struct iol_session *session = iol_write_behind_absent() ? NULL : iol_session();
    return session && IOL_ACQUIRE(session->tables.header->behind_files) ? session : NULL;
}

bool iol_write_behind_possible(void)
{
    return iol_table_usable() && (IOL_LOAD(iol_writers_active) || session_with_journals());
}

bool iol_write_behind_await(uint64_t device, uint64_t inode)
{
    struct iol_session *session = session_with_journals();
    struct iol_record record;
    if (!session || !iol_find_file(&session->tables, device, inode, &record) || record.state != IOL_FILE_WRITE_BEHIND)
        return false;
    iol_session_send(session, (struct iol_message){.op = IOL_OP_WRITE_BEHIND_FLUSH, .identity = {device, inode}}, -1,
                     true);
    return true;
}

void iol_write_behind_await_fd(int fd)
{
    struct iol_description *description = iol_write_behind_possible() ? iol_describe(fd) : NULL;
    if (!description)
        return;
    iol_write_behind_end_file(description->source.device, description->source.inode);
    iol_write_behind_await(description->source.device, description->source.inode);
}

void iol_write_behind_await_path(int dirfd, const char *path)
{
    struct stat status = {0};
    iol_write_behind_flush_all();
    if (iol_write_behind_possible() && IOL_SYS(newfstatat, dirfd, path, &status, 0) == 0)
        iol_write_behind_await(status.st_dev, status.st_ino);
}

void iol_write_behind_leave(struct iol_description *description)
{
    struct iol_writer *writer = iol_writer_of(description);
    if (writer)
        iol_writer_end(writer);
    iol_writer_release(writer);
}

int iol_write_behind_take_error(struct iol_description *description)
{
    return IOL_LOAD(description->late_error) ? -atomic_exchange(&description->late_error, 0) : 0;
}

static bool may_wait(const struct iol_description *description, const void *buffer, size_t length, off_t offset)
{
    int access = description->flags & (O_WRONLY | O_RDWR);
    return !IOL_LOAD(stopped) && length - 1 < SMALL_WRITE && (intptr_t)buffer >= (intptr_t)IOL_PAGE &&
           offset < LARGEST_OFFSET && !IOL_LOAD(description->shared) && (access == O_WRONLY || access == O_RDWR) &&
           !(description->flags & (O_APPEND | O_SYNC | O_DSYNC | O_DIRECT));
}

/* A journal costs as much as a few dozen writes, and one that keeps being ended is tried less and less often. */
static bool time_to_begin(uint32_t small_writes)
{
    return small_writes == 32 || small_writes == 256 || small_writes == 2048 || small_writes % 16384 == 0;
}

/* Past a file size limit it is the write itself that must fail, with its signal. */
static bool size_unlimited(void)
{
    struct rlimit limit = {0};
    return IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

static struct iol_writer *writer_for(struct iol_description *description, int fd)
{
    if (!IOL_LOAD(description->writer) && time_to_begin(++description->small_writes) && size_unlimited()) {
        iol_write_behind_await_fd(fd);
        iol_writer_begin(description, fd);
        /* Writes to this journal will look at no other, which may be a dead daemon's. */
        iol_write_behind_flush_all();
    }
    return iol_writer_of(description);
}

/* Moves the description's offset past the write, and returns where that goes; -1 if the kernel has the offset. */
static off_t claim_offset(struct iol_description *description, int fd, size_t length)
{
    int64_t position = iol_position(description, fd);
    while (position >= 0 && position >> 1 < LARGEST_OFFSET)
        if (atomic_compare_exchange_weak(&description->position, &position, (position + 2 * length) | IOL_AHEAD))
            return position >> 1;
    return -1;
}

static ssize_t write_at(struct iol_description *description, struct iol_writer *writer, int fd, const void *buffer,
                        size_t length, off_t offset)
{
    if (writer && iol_writer_append(writer, buffer, length, offset)) {
        iol_count(IOL_COUNT_BEHIND_CALLS, 1);
        iol_count(IOL_COUNT_BEHIND_BYTES, length);
        if (description->file_stats)
            iol_add(&description->file_stats->syscalls_avoided, 1);
        return (ssize_t)length;
    }
    int error = iol_write_behind_take_error(description);
    if (error)
        return error;
    if (!IOL_LOAD(description->writer))
        iol_write_behind_await_fd(fd);
    return IOL_SYS(pwrite64, fd, buffer, length, offset);
}

ssize_t iol_write_behind_write(struct iol_description *description, int fd, const void *buffer, size_t length,
                               off_t offset)
{
    if (!iol_write_behind_asked_for)
        return IOL_PASS;
    int error = iol_write_behind_take_error(description);
    if (error)
        return error;
    if (!may_wait(description, buffer, length, offset) || iol_describe(fd) != description ||
        (IOL_LOAD(description->kind) == IOL_UNCACHED && description->reason != IOL_FALLBACK_FLAGS))
        return IOL_PASS;
    iol_allow_cancellation();

    /* Even before there is a journal the offset stays here, since with threads it could not be taken back. */
    off_t place = offset == IOL_AT_OFFSET ? claim_offset(description, fd, length) : offset;
    if (place < 0)
        return IOL_PASS;
    struct iol_writer *writer = writer_for(description, fd);
    ssize_t result = write_at(description, writer, fd, buffer, length, place);
    iol_writer_release(writer);
    int64_t claimed = (place + (off_t)length) << 1 | IOL_AHEAD;
    if (offset == IOL_AT_OFFSET && result != (ssize_t)length)
        atomic_compare_exchange_strong(&description->position, &claimed,
                                       (place + (result > 0 ? result : 0)) << 1 | IOL_AHEAD);
    return result;
}
