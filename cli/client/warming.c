#include "cli/client/warming.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/slow_path.h"
#include "cli/client/warm_remote.h"
#include "common/fail.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define BLOCKS_AT_ONCE 1024
#define TRIES 4
#define PROGRESS_MS 50
#define LONGEST_WAIT_MS (IOL_COARSE_CTIME_TICK_MS + 100)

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

bool warm_pause(uint32_t *waited_ms)
{
    uint32_t ms = *waited_ms < IOL_CTIME_TICK_MS ? *waited_ms + 1 : IOL_CTIME_TICK_MS;
    if (*waited_ms >= LONGEST_WAIT_MS)
        return false;
    usleep(ms * 1000);
    *waited_ms += ms;
    return true;
}

static void show_progress(uint64_t bytes, void *context)
{
    const struct warming *warming = context;
    progress_show("warming", warming->files, warming->bytes + bytes);
}

static bool warm_range(const struct visit *visit, int connection, uint32_t first, uint32_t count)
{
    struct iol_packet reply;
    struct iol_payload file = {.fd_count = 1, .fds = {visit->handle}};
    int error = 0;
    for (uint32_t tries = 0, waited_ms = 0;;) {
        error =
            control_call(connection, (struct iol_message){.op = IOL_OP_WARM, .range = {first, count}}, &file, &reply);
        if (error < 0)
            control_fail(error, &reply);
        if (error ? error != EAGAIN || !warm_pause(&waited_ms) : reply.message.range.count == count || ++tries == TRIES)
            break;
        if (!error)
            usleep(IOL_CTIME_TICK_MS * 1000);
    }
    if (error)
        return refuse(visit, reply.text);
    return reply.message.range.count == count || refuse(visit, "it keeps changing, cannot be read, or finds no room");
}

static bool warm_local(const struct visit *visit, struct warming *warming)
{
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
        show_progress(first * IOL_BLOCK, warming);
    }
    return true;
}

static bool is_remote(const struct visit *visit)
{
    return iol_filesystem_is_remote(iol_filesystem_on(visit->handle, visit->status->st_dev));
}

const char *warm_introduce(const struct visit *visit, int connection)
{
    return is_remote(visit) ? warm_remote_offer(visit, connection) : NULL;
}

bool warm_file(const struct visit *visit, void *context)
{
    struct warming *warming = context;
    if (is_remote(visit)) {
        const char *failure = warm_remote(visit, warming->connection, show_progress, warming);
        if (failure)
            return refuse(visit, failure);
    } else if (!warm_local(visit, warming)) {
        return false;
    }
    warming->files++;
    warming->bytes += visit->status->st_size;
    return true;
}

/* Until the reply comes. One file may take minutes, so the bytes of those under way count too. */
static void show_storing(int connection, const json_t *before)
{
    int asking = control_connect();
    while (poll(&(struct pollfd){.fd = connection, .events = POLLIN}, 1, PROGRESS_MS) <= 0) {
        json_t *now = control_query(asking, IOL_OP_STATUS);
        progress_show("storing", answer_number(now, "store_fetches") - answer_number(before, "store_fetches"),
                      answer_number(now, "store_progress_bytes") - answer_number(before, "store_progress_bytes"));
        json_decref(now);
    }
    progress_clear();
    close(asking);
}

bool warm_store(const char *path, int connection)
{
    struct iol_packet reply;
    json_t *before = isatty(STDERR_FILENO) ? control_query(connection, IOL_OP_STATUS) : NULL;
    char *tree = slow_path_tree(path);
    slow_path_send(connection, IOL_OP_WARM_TREE, path, tree);
    free(tree);
    if (before)
        show_storing(connection, before);
    json_decref(before);
    slow_path_await(connection, &reply);
    if (reply.message.range.count)
        complain("cannot store '%s'%s: it keeps changing, cannot be read, or is too large for the store",
                 *reply.text ? reply.text : path, reply.message.range.count > 1 ? ", among others" : "");
    return !reply.message.range.count;
}
