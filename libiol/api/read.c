/*
 * Reading into aggregates. The API sees no close, so a plain descriptor is identified afresh at every call. Offsets
 * and uncached descriptors go through libc, where the shim can follow them.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "libiol/api/aggregate.h"
#include "libiol/api/block.h"
#include "libiol/session/session.h"
#include "protocol/identity.h"
#include "protocol/sys.h"

#define AT_OWN_OFFSET (-1)

struct iol_reader {
    int fd;
    unsigned flags;
    bool cacheable;
    struct iol_source source;
};

/* Keeps the read-ahead state from one plain call to the next, while they are for the same unchanged file. */
static __thread struct {
    struct iol_reader reader;
    struct stat status;
    uint32_t tag;
} recent;

/* Empty files are left to the kernel because those of /proc claim to be, and may not be able to seek. */
static int identify(int fd, struct stat *status, bool *cacheable)
{
    *cacheable = false;
    if (fstat(fd, status) < 0)
        return -errno;
    if (S_ISREG(status->st_mode) && status->st_size > 0) {
        int flags = fcntl(fd, F_GETFL);
        *cacheable = flags >= 0 && !(flags & (O_PATH | O_DIRECT)) && (flags & O_ACCMODE) != O_WRONLY;
    }
    return 0;
}

static bool same_version(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           iol_nanoseconds(a->st_ctim) == iol_nanoseconds(b->st_ctim);
}

static int focus_recent(int fd)
{
    struct stat status;
    int error = identify(fd, &status, &recent.reader.cacheable);
    recent.reader.fd = fd;
    if (!recent.reader.cacheable)
        return error;
    /* A remote file's cached attributes do not show that it has been opened again since. */
    enum iol_filesystem filesystem = iol_filesystem_on(fd, status.st_dev);
    uint32_t tag = iol_identity_tag(fd, filesystem);
    if (!same_version(&status, &recent.status) || tag != recent.tag || iol_filesystem_is_remote(filesystem)) {
        recent.tag = tag;
        iol_source_init(&recent.reader.source, &status);
        recent.status = status;
    }
    return error;
}

static ssize_t fill(struct iol_reader *reader, char *destination, size_t length, int64_t offset)
{
    enum iol_counter reason;
    if (reader->cacheable)
        return iol_source_read(&reader->source, reader->fd, destination, length, offset, &reason);
    ssize_t got = offset == AT_OWN_OFFSET ? read(reader->fd, destination, length)
                                          : pread(reader->fd, destination, length, offset);
    return got < 0 ? -errno : got;
}

/* O_DIRECT is not asked about until it fails for want of alignment, which spares pipes and sockets a system call. */
static ssize_t read_aligned(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset)
{
    char *memory = aligned_alloc(IOL_PAGE, roundup(length, IOL_PAGE));
    ssize_t got = memory ? fill(reader, memory, length, offset) : -ENOMEM;
    int error = got > 0 ? iol_agg_append_external(agg, memory, got, free, memory) : 0;
    if (got <= 0 || error)
        free(memory);
    return error ? error : got;
}

static ssize_t read_private(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset)
{
    struct iol_draft *draft = iol_draft_private(length);
    if (!draft)
        return -ENOMEM;
    ssize_t got = fill(reader, draft->writable, length, offset);
    if (got <= 0) {
        iol_draft_free(draft);
        return got;
    }
    iol_draft_seal(iol_draft_shrink(draft, got), got, agg);
    return got;
}

/* The room is reserved first, because bytes taken from a pipe cannot be put back. */
static ssize_t read_copy(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset)
{
    ssize_t got = iol_agg_reserve(agg, 1, length);
    if (!got)
        got = read_private(reader, agg, length, offset);
    if (got == -EINVAL && length && (fcntl(reader->fd, F_GETFL) & O_DIRECT))
        got = read_aligned(reader, agg, length, offset);
    if (got > 0)
        iol_usage_add(IOL_USAGE_READ_COPIED_BYTES, got);
    return got;
}

static ssize_t take_view(struct iol_view *view, struct iol_agg *agg, size_t length, uint64_t offset)
{
    size_t skip = offset - view->offset;
    bool missed = view->missed;
    length = view->data && skip < view->length ? MIN(length, view->length - skip) : 0;
    int error = iol_agg_reserve(agg, 1, length);
    if (error || !length) {
        iol_view_release(view);
        return error;
    }
    struct iol_block *block = iol_block_of_view(view);
    if (!block)
        return -ENOMEM;
    iol_agg_push(agg, (struct iol_slice){&block->buf, block->buf.data + skip, length});
    iol_count(missed ? IOL_COUNT_MISS_BYTES : IOL_COUNT_HIT_BYTES, length);
    iol_count(missed ? IOL_COUNT_MISS_CALLS : IOL_COUNT_HIT_CALLS, 1);
    iol_usage_add(IOL_USAGE_READ_SHARED_BYTES, (int64_t)length);
    return (ssize_t)length;
}

/* Pins can also be scarce through the fault of other processes, and that must not fail this one. */
static bool holds_its_share(void)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    return session && IOL_LOAD(session->holds) > session->pin_limit;
}

/* One block by reference, or a few by copy. */
static ssize_t read_piece(struct iol_reader *reader, struct iol_agg *agg, size_t length, uint64_t offset, bool *ended)
{
    struct iol_view view;
    enum iol_counter reason = iol_source_view(&reader->source, reader->fd, offset, length, &view);
    if (reason == IOL_SERVED) {
        *ended = view.offset + view.length >= view.file_size;
        return take_view(&view, agg, length, offset);
    }
    if (reason == IOL_FALLBACK_PINS && !(reader->flags & IOL_MAY_COPY) && holds_its_share())
        return -ENOBUFS;
    length = MIN(length, IOL_COPY_BYTES - offset % IOL_BLOCK);
    ssize_t got = read_copy(reader, agg, length, (int64_t)offset);
    *ended = got < (ssize_t)length;
    return got;
}

static ssize_t read_file(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset)
{
    size_t done = 0;
    length = MIN(length, (size_t)(INT64_MAX - offset));
    for (bool ended = false; !ended && done < length;) {
        ssize_t got = read_piece(reader, agg, length - done, offset + done, &ended);
        if (got <= 0)
            return done ? (ssize_t)done : got;
        done += got;
    }
    return (ssize_t)done;
}

ssize_t iol_reader_pread(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset)
{
    if (offset < 0)
        return -EINVAL;
    if (reader->cacheable)
        return read_file(reader, agg, length, offset);
    return read_copy(reader, agg, MIN(length, IOL_COPY_BYTES), offset);
}

ssize_t iol_pread(int fd, struct iol_agg *agg, size_t length, int64_t offset)
{
    int error = focus_recent(fd);
    return error ? error : iol_reader_pread(&recent.reader, agg, length, offset);
}

ssize_t iol_read(int fd, struct iol_agg *agg, size_t length)
{
    int error = focus_recent(fd);
    if (error)
        return error;
    off_t offset = recent.reader.cacheable ? lseek(fd, 0, SEEK_CUR) : -1;
    if (offset < 0) {
        recent.reader.cacheable = false;
        return read_copy(&recent.reader, agg, MIN(length, IOL_COPY_BYTES), AT_OWN_OFFSET);
    }
    ssize_t got = read_file(&recent.reader, agg, length, offset);
    if (got > 0 && lseek(fd, offset + got, SEEK_SET) < 0) {
        error = -errno;
        iol_agg_truncate(agg, agg->length - got);
    }
    return error ? error : got;
}

int iol_reader_new(int fd, unsigned flags, struct iol_reader **reader)
{
    struct stat status;
    bool cacheable = false;
    int error = flags & ~IOL_MAY_COPY ? -EINVAL : identify(fd, &status, &cacheable);
    if (error)
        return error;
    struct iol_reader *made = malloc(sizeof *made);
    if (!made)
        return -ENOMEM;
    *made = (struct iol_reader){.fd = fd, .flags = flags, .cacheable = cacheable};
    if (cacheable)
        iol_source_init(&made->source, &status);
    *reader = made;
    return 0;
}

void iol_reader_free(struct iol_reader *reader)
{
    free(reader);
}
