#include "protocol/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>

#include "protocol/sys.h"

/* A time this far ahead may be the present by the server's clock. One further ahead was set on purpose. */
#define MOST_CLOCK_LEAD_MS 86400000

static int64_t settles_in_ms(int64_t time_ns, int64_t now_ns)
{
    int64_t ms = iol_settles_in_ms(time_ns, now_ns);
    return ms > MOST_CLOCK_LEAD_MS ? -MOST_CLOCK_LEAD_MS : ms;
}

int64_t iol_remote_settles_in_ms(const struct iol_attributes *attributes)
{
    struct timespec now = {0};
    IOL_SYS(clock_gettime, CLOCK_REALTIME, &now);
    int64_t by_ctime = settles_in_ms(attributes->ctime_ns, iol_nanoseconds(now));
    int64_t by_mtime = settles_in_ms(attributes->mtime_ns, iol_nanoseconds(now));
    return by_ctime > by_mtime ? by_ctime : by_mtime;
}

struct iol_message iol_remote_offer(int fd, const struct iol_attributes *attributes, uint32_t tag)
{
    return (struct iol_message){
        .op = IOL_OP_OFFER_REMOTE,
        .remote = {attributes->device, attributes->inode, attributes->size, attributes->ctime_ns, tag, fd}};
}

static long splice_all(int fd, int pipe, uint64_t offset, uint64_t end)
{
    while (offset < end) {
        long moved = IOL_SYS(splice, fd, &offset, pipe, NULL, end - offset, SPLICE_F_NONBLOCK);
        if (moved <= 0)
            return moved ? moved : -ESTALE;
    }
    return 0;
}

/* The ends of a pipe with room for so many pages, or if the user may not have that, for one block. */
static int make_pipe(int ends[2], uint64_t *pages)
{
    long error = IOL_SYS(pipe2, ends, O_CLOEXEC | O_NONBLOCK);
    if (!error && *pages > IOL_CHUNK_PAGES && IOL_SYS(fcntl, ends[1], F_SETPIPE_SZ, *pages * IOL_PAGE) < 0)
        *pages = IOL_CHUNK_PAGES;
    return (int)error;
}

static int fill_pipe(const int ends[2], int fd, const struct iol_range *ranges, size_t count)
{
    long error = 0;
    for (size_t i = 0; !error && i < count; i++)
        error = splice_all(fd, ends[1], ranges[i].start, ranges[i].end);
    iol_close(ends[1]);
    if (error)
        iol_close(ends[0]);
    return error ? (int)error : ends[0];
}

int iol_remote_pipe(int fd, uint64_t size, uint32_t first, uint32_t *count)
{
    int ends[2] = {-1, -1};
    uint64_t pages = (*count < IOL_MOST_DONATED ? *count : IOL_MOST_DONATED) * IOL_CHUNK_PAGES;
    int error = make_pipe(ends, &pages);
    *count = pages / IOL_CHUNK_PAGES;
    uint64_t end = ((uint64_t)first + *count) * IOL_BLOCK;
    return error ? error : fill_pipe(ends, fd, &(struct iol_range){first * IOL_BLOCK, end < size ? end : size}, 1);
}

int iol_pipe_of_ranges(int fd, const struct iol_range *ranges, size_t count)
{
    int ends[2] = {-1, -1};
    uint64_t pages = 0;
    for (size_t i = 0; i < count; i++)
        pages += iol_pages_in(ranges[i].end - ranges[i].start);
    int error = make_pipe(ends, &pages);
    return error ? error : fill_pipe(ends, fd, ranges, count);
}

bool iol_pipe_holds(int pipe, uint64_t bytes)
{
    int held = 0;
    return IOL_SYS(fcntl, pipe, F_GETPIPE_SZ) > 0 && (IOL_SYS(fcntl, pipe, F_GETFL) & O_ACCMODE) == O_RDONLY &&
           IOL_SYS(ioctl, pipe, FIONREAD, &held) == 0 && (uint64_t)held == bytes;
}
