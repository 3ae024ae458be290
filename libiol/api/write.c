/* Writing aggregates. The kernel gets every byte; the daemon is then told which of its buffers the new file has. */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "libiol/api/aggregate.h"
#include "libiol/api/block.h"

#define VECTORS 256
#define AT_OWN_OFFSET (-1)

static bool is_whole_block(const struct iol_slice *slice)
{
    return slice->buf->kind == IOL_BUF_CACHED && slice->length == iol_view_of(slice->buf)->length;
}

static bool has_whole_block(const struct iol_agg *agg)
{
    for (size_t index = agg->first; index < agg->end; index++)
        if (is_whole_block(&agg->storage[index]))
            return true;
    return false;
}

/* Where in a regular file the bytes went, or -1. With O_APPEND, a positioned write goes to the end instead. */
static int64_t landing_place(int fd, size_t written, int64_t offset)
{
    struct stat status;
    if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
        return -1;
    if (offset == AT_OWN_OFFSET)
        return lseek(fd, 0, SEEK_CUR) - (int64_t)written;
    return fcntl(fd, F_GETFL) & O_APPEND ? -1 : offset;
}

static void share_blocks(int fd, const struct iol_agg *agg, size_t written, int64_t offset)
{
    offset = has_whole_block(agg) ? landing_place(fd, written, offset) : -1;
    for (size_t index = agg->first; offset >= 0 && index < agg->end; index++) {
        const struct iol_slice *slice = &agg->storage[index];
        if (slice->length > written)
            return;
        if (offset % IOL_BLOCK == 0 && is_whole_block(slice))
            iol_view_share(iol_view_of(slice->buf), fd, offset);
        offset += (int64_t)slice->length;
        written -= slice->length;
    }
}

/* Goes on past one batch of vectors only while the descriptor takes all that it is given. */
static ssize_t write_slices(int fd, const struct iol_agg *agg, int64_t offset)
{
    struct iol_agg rest = *agg;
    ssize_t done = 0, wrote, offered;
    do {
        struct iovec vectors[VECTORS];
        int count = iol_agg_iovecs(&rest, 0, vectors, VECTORS);
        offered = 0;
        for (int index = 0; index < count; index++)
            offered += (ssize_t)vectors[index].iov_len;
        wrote = offset == AT_OWN_OFFSET ? writev(fd, vectors, count) : pwritev(fd, vectors, count, offset + done);
        if (wrote < 0)
            return done ? done : -errno;
        done += wrote;
        rest.first += count;
        rest.length -= offered;
    } while (wrote == offered && rest.length);
    return done;
}

static ssize_t write_and_share(int fd, const struct iol_agg *agg, int64_t offset)
{
    ssize_t written = write_slices(fd, agg, offset);
    iol_source_suspect_all();
    if (written > 0)
        share_blocks(fd, agg, written, offset);
    return written;
}

ssize_t iol_write(int fd, const struct iol_agg *agg)
{
    return write_and_share(fd, agg, AT_OWN_OFFSET);
}

ssize_t iol_pwrite(int fd, const struct iol_agg *agg, int64_t offset)
{
    return offset < 0 ? -EINVAL : write_and_share(fd, agg, offset);
}
