#include "cli/writeback/keep.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "protocol/settled.h"
#include "protocol/stable.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define KEEPERS 8
#define LONGEST_SETTLING_MS 2500

static uint64_t next_number;
static int keepers;

/*
 * A write within the tick of the file's time would keep that time, and the copy would pass for the file. Until the tick
 * is over, the watches tell of such a write, and retire the file.
 */
static bool await_settling(const struct staged *file)
{
    for (;;) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME_COARSE, &now);
        int64_t mtime = file->state.pushed.mtime_ns, ms = iol_settles_in_ms(mtime, iol_nanoseconds(now));
        if (!file->live || ms > LONGEST_SETTLING_MS || ms <= 0)
            return file->live && ms <= 0;
        lock_wait();
    }
}

static void offer(int connection, const struct iol_wb_written *written, int fd)
{
    struct iol_packet reply;
    struct iol_message request = {.op = IOL_OP_WRITTEN_BACK, .stable.view = iol_stable_view()};
    struct iol_payload payload = {.text = written, .text_length = sizeof *written, .fd_count = 1, .fds = {fd}};
    control_call(connection, request, &payload, &reply);
}

static void keep(int connection, const struct staged *file)
{
    struct name *name = LIST_FIRST(&file->names);
    struct iol_wb_written written = {0};
    struct trip trip;
    if (!name || file->state.is_symlink || !file->state.pushed.known || !await_settling(file) || !name->parent->managed)
        return;
    int fd = staging_open_to_read(file);
    struct fingerprint pushed = file->state.pushed;
    lock_leave(&trip, name, NULL);
    if (fd >= 0 && strlen(trip.path) < sizeof written.path &&
        !iol_metadata_at(AT_FDCWD, trip.path, AT_SYMLINK_NOFOLLOW, &written.attributes) &&
        remote_matches(&pushed, &written.attributes)) {
        stpcpy(written.path, trip.path);
        offer(connection, &written, fd);
    }
    iol_close(fd);
    lock_return(&trip);
}

static void *keep_some(void *unused)
{
    int connection = control_try_connect();
    lock_take();
    while (connection >= 0 && next_number < names_next_number()) {
        const struct staged *file = names_find_file(next_number++);
        if (file && file->live)
            keep(connection, file);
    }
    keepers--;
    lock_announce();
    lock_release();
    iol_close(connection);
    return unused;
}

void keep_pushed_files(void)
{
    for (size_t i = 0; i < KEEPERS && i < staging_count(); i++)
        keepers += lock_start_thread(keep_some);
    while (keepers)
        lock_wait();
}
