/* Reads through a descriptor: at a given offset, at one that this process keeps, or at one that the kernel keeps. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

#include "libiol/fd/admission.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/quick_read.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/session/job_stats.h"
#include "libiol/session/session.h"
#include "protocol/sys.h"

/* The kernel moves no more than this in one call. */
#define MOST_BYTES 0x7ffff000UL

struct read {
    struct iol_description *description;
    int fd;
    const struct iovec *parts;
    int count;
    size_t length;
    enum iol_counter reason;
    off_t offset; /* where it happened, or -1 if only the kernel knows */
};

/* The first page is never mapped, so such a pointer gets its EFAULT from the kernel. */
static bool plausible(const void *buffer, size_t length)
{
    return length <= MOST_BYTES && (length == 0 || (intptr_t)buffer >= (intptr_t)IOL_PAGE);
}

static ssize_t call_kernel(const struct read *read, off_t offset)
{
    return read->count == 1 && offset < 0 ? IOL_SYS(read, read->fd, read->parts->iov_base, read->parts->iov_len)
           : offset < 0                   ? IOL_SYS(readv, read->fd, read->parts, read->count)
                                          : IOL_SYS(preadv, read->fd, read->parts, read->count, offset, 0);
}

static ssize_t read_from_kernel(struct read *read, off_t offset)
{
    ssize_t result = IOL_TIMED(IOL_READING, call_kernel(read, offset));
    iol_count_fallback(read->reason, result);
    return result;
}

/* At most `limit` bytes. */
static ssize_t read_parts(struct read *read, off_t offset, size_t limit)
{
    size_t done = 0;
    read->reason = IOL_SERVED;
    for (const struct iovec *part = read->parts; part < read->parts + read->count && done < limit; part++) {
        size_t wanted = part->iov_len < limit - done ? part->iov_len : limit - done;
        if (wanted == 0)
            continue;
        enum iol_counter reason;
        ssize_t got =
            iol_source_read(&read->description->source, read->fd, part->iov_base, wanted, offset + done, &reason);
        if (reason != IOL_SERVED)
            read->reason = reason;
        if (got < 0)
            return done ? (ssize_t)done : got;
        done += got;
        if ((size_t)got < wanted)
            break;
    }
    return (ssize_t)done;
}

static inline ssize_t read_at(struct read *read, off_t offset)
{
    struct iol_source *source = &read->description->source;
    uint64_t size;
    read->offset = offset;
    if (read->count == 1)
        return iol_source_read(source, read->fd, read->parts->iov_base, read->length, offset, &read->reason);
    read->reason = iol_source_prepare(source, read->fd, offset, read->length, &size);
    if (read->reason == IOL_SERVED)
        return read_parts(read, offset, read->length);
    ssize_t result = read_from_kernel(read, offset);
    iol_source_donate(source, read->fd, offset, result);
    return result;
}

/* How many bytes the cache can give at a shared offset that is probably `*guess`; 0 leaves it to the kernel. */
static size_t bytes_to_claim(struct read *read, off_t *guess)
{
    for (bool exact = false;; exact = true) {
        uint64_t size;
        if (exact || *guess < 0) {
            exact = true;
            *guess = IOL_SYS(lseek, read->fd, 0, SEEK_CUR);
        }
        read->reason = *guess < 0 || *guess >= (off_t)IOL_MAX_FILE_BYTES
                           ? IOL_FALLBACK_FLAGS
                           : iol_source_prepare(&read->description->source, read->fd, *guess, read->length, &size);
        if (read->reason != IOL_SERVED)
            return 0;
        read->reason = IOL_FALLBACK_EMPTY;
        if ((uint64_t)*guess >= size)
            return 0;
        if (size - *guess >= read->length)
            return read->length;
        if (exact)
            return size - *guess;
    }
}

/*
 * A relative seek claims the bytes as atomically as a read would. It overshoots the end, and is taken back, only if
 * a sharer moved the offset or the file shrank; a writable description is left to the kernel, since a sharer's write
 * could land in the overshoot.
 */
static ssize_t read_at_shared_offset(struct read *read)
{
    struct iol_description *description = read->description;
    off_t guess = IOL_LOAD(description->guess);
    size_t claim = 0;
    read->offset = -1;
    read->reason = IOL_FALLBACK_SHARED_OFFSET;
    if (description->flags & O_RDWR)
        iol_source_await_writes(&description->source);
    else
        claim = bytes_to_claim(read, &guess);

    off_t end = claim ? IOL_SYS(lseek, read->fd, claim, SEEK_CUR) : -1;
    if (end < 0) {
        ssize_t result = read_from_kernel(read, IOL_AT_OFFSET);
        if (guess >= 0 && read->reason == IOL_FALLBACK_REMOTE)
            iol_source_donate(&description->source, read->fd, guess, result);
        IOL_STORE(description->guess,
                  guess >= 0 && result > 0 && read->reason != IOL_FALLBACK_EMPTY ? guess + result : -1);
        return result;
    }
    ssize_t result = read_parts(read, end - (off_t)claim, claim);
    off_t unused = (off_t)claim - (result > 0 ? result : 0);
    if (unused)
        IOL_SYS(lseek, read->fd, -unused, SEEK_CUR);
    IOL_STORE(description->guess, end - unused);
    return result;
}

static inline ssize_t read_at_own_offset(struct read *read)
{
    struct iol_description *description = read->description;
    int64_t position = IOL_LOAD(description->position);
    while (position >= 0 || (position = iol_position(description, read->fd)) >= 0) {
        ssize_t result = read_at(read, position >> 1);
        if (result <= 0 ||
            atomic_compare_exchange_strong(&description->position, &position, (position + 2 * result) | IOL_AHEAD))
            return result;
    }
    return read_at_shared_offset(read);
}

/* A read that cannot use the cache is made here only if the stats file needs a reason that only this code knows. */
static ssize_t pass_on(struct read *read, off_t offset)
{
    struct iol_description *description = read->description;
    if (offset == IOL_AT_OFFSET)
        iol_fd_settle(read->fd);
    if (!description)
        return IOL_PASS;
    if (read->reason == IOL_FALLBACK_FLAGS)
        iol_source_await_writes(&description->source);
    if (description->file_stats && read->reason == IOL_FALLBACK_NO_DAEMON) {
        read->offset = offset;
        return read_from_kernel(read, offset);
    }
    iol_count(read->reason, 1);
    return IOL_PASS;
}

/* The description, if the read is admitted. Otherwise NULL, and the caller makes the real call. */
__attribute__((always_inline)) static inline struct iol_description *admitted(int fd, size_t length, off_t offset)
{
    struct iol_description *description = iol_table_get(fd);
    if (!description)
        description = iol_describe(fd);
    if (!description || description == &iol_foreign)
        return NULL;
    if (iol_admits(description, fd, length, offset))
        return description;
    if (offset == IOL_AT_OFFSET && (!iol_given_back(description) || IOL_LOAD(description->guess) >= 0))
        iol_fd_settle(fd);
    iol_count(IOL_FALLBACK_NOT_ADMITTED, 1);
    return NULL;
}

/* A length of 0 marks arguments that only the kernel should judge. */
__attribute__((always_inline)) static inline ssize_t dispatch(struct read *read, off_t offset)
{
    struct iol_description *description = read->description;
    if (IOL_ACQUIRE(description->kind) != IOL_CACHED)
        description = iol_describe(read->fd);
    read->description = description;
    if (IOL_LOAD(iol_writers_active) && description)
        iol_write_behind_end_file(description->source.device, description->source.inode);

    ssize_t result;
    if (!description || IOL_LOAD(description->kind) != IOL_CACHED) {
        read->reason = description ? description->reason : IOL_FALLBACK_FLAGS;
        result = pass_on(read, offset);
    } else if (read->length == 0 || offset >= (off_t)IOL_MAX_FILE_BYTES) {
        read->reason = IOL_FALLBACK_FLAGS;
        result = pass_on(read, offset);
    } else if (!IOL_LOAD(iol_current_session) && !iol_session()) {
        read->reason = IOL_FALLBACK_NO_DAEMON;
        result = pass_on(read, offset);
    } else {
        result = offset == IOL_AT_OFFSET ? read_at_own_offset(read) : read_at(read, offset);
    }
    /* The descriptor was closed unseen and its number reused, or it is a stream that only looks like a file. */
    if (result == -ESPIPE) {
        iol_table_set(read->fd, &iol_foreign);
        return IOL_PASS;
    }
    if (result != IOL_PASS && description && description->file_stats) {
        iol_file_stats_read(description->file_stats, read->offset, read->length, result, read->reason);
        iol_meter_served(read->fd);
    }
    return result;
}

/* Apart, so that a read which is left to the kernel builds no stack frame for it. */
__attribute__((noinline)) static ssize_t read_admitted(int fd, void *buffer, size_t length, off_t offset,
                                                       struct iol_description *description)
{
    if (IOL_UNLIKELY(iol_source_in_tree(&description->source)))
        iol_source_tend(&description->source);
    if (length - 1 < IOL_LARGE_READ - 1 && iol_quick_read(description, buffer, length, offset, false)) {
        if (IOL_UNLIKELY(description->file_stats))
            iol_meter_served(fd);
        return (ssize_t)length;
    }
    struct iovec part = {buffer, length};
    struct read read = {description, fd, &part, .count = 1, .length = plausible(buffer, length) ? length : 0};
    return dispatch(&read, offset);
}

static size_t total_length(const struct iovec *parts, int count)
{
    size_t total = 0;
    if (count <= 0 || count > IOV_MAX || !plausible(parts, 1))
        return 0;
    for (int i = 0; i < count; i++) {
        total += parts[i].iov_len;
        if (!plausible(parts[i].iov_base, parts[i].iov_len) || total > MOST_BYTES)
            return 0;
    }
    return total;
}

static ssize_t read_stand_in_parts(int fd, const struct iovec *parts, int count, off_t offset)
{
    const struct iol_original *original;
    if (!iol_metering() || iol_stand_in_role(fd, &original) != IOL_ROLE_COPY)
        return iol_stand_in_read(fd, parts, count, offset);
    ssize_t result = IOL_TIMED(IOL_READING, iol_stand_in_read(fd, parts, count, offset));
    return result == IOL_PASS ? result : iol_meter_stored(fd, total_length(parts, count), offset, result);
}

__attribute__((noinline)) static ssize_t read_stand_in(int fd, void *buffer, size_t length, off_t offset)
{
    return read_stand_in_parts(fd, &(struct iovec){buffer, length}, 1, offset);
}

__attribute__((noinline)) static ssize_t read_any(int fd, void *buffer, size_t length, off_t offset)
{
    ssize_t result = iol_stable_on ? read_stand_in(fd, buffer, length, offset) : IOL_PASS;
    if (result != IOL_PASS)
        return result;
    struct iol_description *description = admitted(fd, length, offset);
    return description ? read_admitted(fd, buffer, length, offset, description) : IOL_PASS;
}

/* A shell reads its lines a byte at a time, and would spend as long in the general path as in its own code. */
__attribute__((noinline)) static ssize_t read_byte(int fd, void *buffer, off_t offset)
{
    struct iol_description *description = iol_table_get(fd);
    if (description && IOL_LOAD(description->usage.admission) != IOL_NOT_ADMITTED &&
        !iol_source_in_tree(&description->source) && iol_quick_read(description, buffer, 1, offset, true))
        return 1;
    return read_any(fd, buffer, 1, offset);
}

ssize_t iol_fd_read(int fd, void *buffer, size_t length, off_t offset)
{
    return length == 1 ? read_byte(fd, buffer, offset) : read_any(fd, buffer, length, offset);
}

ssize_t iol_fd_readv(int fd, const struct iovec *parts, int count, off_t offset)
{
    struct read read = {.fd = fd, .parts = parts, .count = count};
    ssize_t result = iol_stable_on ? read_stand_in_parts(fd, parts, count, offset) : IOL_PASS;
    if (result != IOL_PASS)
        return result;
    read.length = iol_describe(fd) ? total_length(parts, count) : 0;
    read.description = admitted(fd, read.length, offset);
    if (read.description && iol_source_in_tree(&read.description->source))
        iol_source_tend(&read.description->source);
    return read.description ? dispatch(&read, offset) : IOL_PASS;
}

struct iol_source *iol_fd_source(int fd)
{
    struct iol_description *description = iol_describe(fd);
    iol_write_behind_flush_all();
    return description && IOL_LOAD(description->kind) == IOL_CACHED ? &description->source : NULL;
}

struct iol_source *iol_fd_admitted_source(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    bool is_admitted = description ? IOL_LOAD(description->usage.admission) != IOL_NOT_ADMITTED : iol_admits_all;
    return is_admitted ? iol_fd_source(fd) : NULL;
}

struct iol_file_stats *iol_fd_file_stats(int fd)
{
    struct iol_description *description = iol_metering() ? iol_describe(fd) : NULL;
    return description ? description->file_stats : NULL;
}

void iol_fd_reading(int fd, bool moves_offset)
{
    /* Such a call may block, and so cannot have a guard against another thread's swap. */
    if (moves_offset && !iol_single_threaded())
        iol_stand_in_swap(fd);
    iol_fd_settle(fd);
    iol_fd_await_writes(fd);
}

void iol_fd_await_writes(int fd)
{
    iol_stand_in_freshen(fd);
    if (!iol_table_usable() || (!iol_admits_all && iol_session_bulletin() && iol_write_behind_absent()))
        return;
    struct iol_description *description = iol_describe(fd);
    iol_write_behind_flush_all();
    if (description && (IOL_LOAD(description->kind) == IOL_CACHED || description->reason == IOL_FALLBACK_FLAGS))
        iol_source_await_writes(&description->source);
}
