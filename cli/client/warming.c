#include "cli/client/warming.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "common/fail.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define BLOCKS_AT_ONCE 1024
#define TRIES 4

static bool refuse(const struct visit *visit, const char *why)
{
    progress_clear();
    complain("cannot cache '%s': %s", visit->path, why);
    return false;
}

/* The daemon keeps a file through other programs' opens and closes only if it was clean and its ctime had settled. */
static void let_settle(int fd, const struct stat *status)
{
    struct timespec now;
    if (iol_has_dirty_pages(fd) != 0)
        sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE);
    clock_gettime(CLOCK_REALTIME, &now);
    int64_t age_us = (iol_nanoseconds(now) - iol_nanoseconds(status->st_ctim)) / 1000;
    if (age_us > -IOL_CTIME_TICK_MS * 1000L && age_us < IOL_CTIME_TICK_MS * 1000L)
        usleep(IOL_CTIME_TICK_MS * 1000L - age_us);
}

static bool warm_range(const struct visit *visit, int connection, uint32_t first, uint32_t count)
{
    struct iol_packet reply;
    struct iol_payload file = {.fd_count = 1, .fds = {visit->handle}};
    int error = 0;
    for (int tries = 0; tries < TRIES; tries++) {
        error =
            control_call(connection, (struct iol_message){.op = IOL_OP_WARM, .range = {first, count}}, &file, &reply);
        if (error < 0)
            control_fail(error, &reply);
        if (error ? error != EAGAIN : reply.message.range.count == count)
            break;
        usleep(IOL_CTIME_TICK_MS * 1000);
    }
    if (error)
        return refuse(visit, reply.text);
    return reply.message.range.count == count || refuse(visit, "it keeps changing, cannot be read, or finds no room");
}

bool warm_file(const struct visit *visit, void *context)
{
    struct warming *warming = context;
    int fd = iol_reopen(visit->handle, O_RDONLY | O_NONBLOCK);
    if (fd < 0)
        return refuse(visit, strerror(-fd));
    let_settle(fd, visit->status);
    close(fd);

    uint32_t blocks = iol_blocks_in(visit->status->st_size);
    for (uint32_t first = 0; first < blocks; first += BLOCKS_AT_ONCE) {
        if (!warm_range(visit, warming->connection, first,
                        blocks - first < BLOCKS_AT_ONCE ? blocks - first : BLOCKS_AT_ONCE))
            return false;
        progress_show("warming", warming->files, warming->bytes + first * IOL_BLOCK);
    }
    warming->files++;
    warming->bytes += visit->status->st_size;
    return true;
}
