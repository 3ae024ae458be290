#include "libiol/path/dispatch.h"

#include <sys/sysmacros.h>

#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/listing.h"
#include "libiol/path/own_maps.h"
#include "libiol/path/path.h"
#include "libiol/writeback/call.h"

enum trait {
    MAKES_NAME = 1 << 0,
    DROPS_NAME = 1 << 1,
    ALTERS_FILE = 1 << 2,
    /* It could tell whether this process's writes had been made. Removing a lock file says that they have. */
    FOLLOWS_WRITES = 1 << 3,
    UNMETERED = 1 << 4
};

static const uint8_t traits[IOL_CALL_KINDS] = {
    [IOL_CALL_STAT] = FOLLOWS_WRITES,
    [IOL_CALL_STATX] = FOLLOWS_WRITES,
    [IOL_CALL_CHDIR] = UNMETERED,
    [IOL_CALL_STATFS] = UNMETERED,
    [IOL_CALL_GETXATTR] = UNMETERED,
    [IOL_CALL_INSPECT] = UNMETERED,
    [IOL_CALL_WALK] = UNMETERED,
    [IOL_CALL_MKSTEMP] = MAKES_NAME,
    [IOL_CALL_MKDTEMP] = MAKES_NAME,
    [IOL_CALL_MKDIR] = MAKES_NAME,
    [IOL_CALL_MKNOD] = MAKES_NAME,
    [IOL_CALL_SYMLINK] = MAKES_NAME,
    [IOL_CALL_LINK] = MAKES_NAME | FOLLOWS_WRITES,
    [IOL_CALL_RENAME] = MAKES_NAME | DROPS_NAME | FOLLOWS_WRITES,
    [IOL_CALL_UNLINK] = DROPS_NAME | FOLLOWS_WRITES,
    [IOL_CALL_REMOVE] = DROPS_NAME | FOLLOWS_WRITES,
    [IOL_CALL_TRUNCATE] = ALTERS_FILE,
    /* A later write would move the times, or clear a set-user-ID bit or a file's capabilities. */
    [IOL_CALL_CHMOD] = ALTERS_FILE | FOLLOWS_WRITES,
    [IOL_CALL_CHOWN] = ALTERS_FILE | FOLLOWS_WRITES,
    [IOL_CALL_UTIMES] = ALTERS_FILE | FOLLOWS_WRITES,
    [IOL_CALL_SETXATTR] = ALTERS_FILE | FOLLOWS_WRITES,
};

static unsigned traits_of(const struct iol_call *call)
{
    if (call->kind != IOL_CALL_OPEN)
        return traits[call->kind];
    bool writes = call->flags & O_TRUNC || (call->flags & O_ACCMODE) != O_RDONLY;
    return (call->flags & O_CREAT ? MAKES_NAME : 0) | (writes ? ALTERS_FILE : 0);
}

static bool is_change(const struct iol_call *call)
{
    return traits_of(call) & (MAKES_NAME | DROPS_NAME | ALTERS_FILE);
}

/* Before each real call that changes a name or a file, in a job with stable trees. */
static void before_change(struct iol_call *call)
{
    if (traits_of(call) & DROPS_NAME)
        iol_path_leaving(call->dirfd, call->path);
    if (call->kind == IOL_CALL_RENAME)
        iol_path_leaving(call->to_dirfd, call->to);
    call->began_ns = iol_boot_ns();
}

static long answer_from_table(struct iol_call *call)
{
    switch (call->kind) {
    case IOL_CALL_OPEN:
        return iol_path_open(call);
    case IOL_CALL_STAT:
        return call->on_descriptor ? iol_path_fstat(call->dirfd, call->buffer)
                                   : iol_path_stat(call->dirfd, call->path, call->buffer, call->flags);
    case IOL_CALL_STATX:
        return iol_path_statx(call->dirfd, call->path, call->flags, call->mode, call->buffer);
    case IOL_CALL_ACCESS:
        return iol_path_access(call->dirfd, call->path, (int)call->mode, call->flags);
    case IOL_CALL_READLINK:
        return iol_path_readlink(call->dirfd, call->path, call->buffer, call->size);
    case IOL_CALL_REALPATH:
        return iol_path_canonical(call->path, &call->buffer);
    case IOL_CALL_OPENDIR:
        return call->on_descriptor ? iol_listing_adopt(call->dirfd, call->buffer)
                                   : iol_listing_find(call->dirfd, call->path, call->buffer);
    case IOL_CALL_SCANDIR:
        return iol_listing_scan(call->dirfd, call->path, call->buffer);
    case IOL_CALL_STATFS:
        iol_path_using_filesystem(call->dirfd, call->path);
        return IOL_PASS;
    default:
        iol_path_using(call->dirfd, call->path);
        return IOL_PASS;
    }
}

static long begin_in_trees(struct iol_call *call)
{
    long result = IOL_PASS;
    if (call->as_given)
        iol_path_using(call->dirfd, call->path);
    else
        result = answer_from_table(call);
    if (result == IOL_PASS && is_change(call))
        before_change(call);
    return result;
}

static void meter(const struct iol_call *call)
{
    switch (call->kind) {
    case IOL_CALL_OPEN:
    case IOL_CALL_MKSTEMP:
        iol_meter_open(call->dirfd, call->path, call->result);
        break;
    case IOL_CALL_STAT:
        iol_meter_stat(call->dirfd, call->path, call->buffer, call->result);
        break;
    case IOL_CALL_STATX:
        iol_meter_statx(call->dirfd, call->path, call->buffer, call->result);
        break;
    case IOL_CALL_OPENDIR:
    case IOL_CALL_SCANDIR:
        iol_meter_call(IOL_LISTING, call->dirfd, call->path, call->result);
        break;
    case IOL_CALL_GETDENTS:
        iol_clock_add(IOL_LISTING, iol_meter_name(call->dirfd));
        break;
    default:
        iol_meter_call(IOL_NAMING, call->dirfd, call->path, call->result);
    }
}

static bool is_metered(const struct iol_call *call)
{
    return iol_metering() && !(traits[call->kind] & UNMETERED) && !call->repeated;
}

/* A stream that appends asks where the file ends. */
static bool needs_every_write(const struct iol_call *call)
{
    if (call->kind == IOL_CALL_OPEN)
        return call->flags & O_TRUNC || (call->opener && call->flags & O_APPEND);
    return call->kind == IOL_CALL_TRUNCATE;
}

void iol_call_begin(struct iol_call *call)
{
    call->epoch = iol_fd_epoch();
    long result = iol_writeback_on() ? iol_writeback_call(call) : IOL_PASS;
    if (result == IOL_PASS && iol_stable_on)
        result = begin_in_trees(call);
    if (result != IOL_PASS) {
        call->result = iol_result(result);
        call->done = call->answered = true;
        if (is_metered(call))
            meter(call);
        return;
    }
    if (traits[call->kind] & FOLLOWS_WRITES)
        iol_write_behind_flush_all();
    if (needs_every_write(call))
        iol_write_behind_await_path(call->dirfd, call->path);
    if (is_metered(call))
        iol_clock_start();
}

/* Only the answer says which file was meant, so the call is made again if another process was writing that one. */
static void described(struct iol_call *call, const struct stat *status)
{
    if (!call->repeated && S_ISREG(status->st_mode) && iol_write_behind_possible() &&
        iol_write_behind_await(status->st_dev, status->st_ino)) {
        call->repeated = true;
        call->done = false;
        return;
    }
    iol_fd_file_seen(status);
    if (!call->on_descriptor)
        return;
    iol_table_examined(call->dirfd, status);
    if (iol_stable_on)
        iol_path_described(call->dirfd, call->buffer);
}

static void described_by_statx(struct iol_call *call, const struct statx *status)
{
    described(call, &(struct stat){.st_mode = status->stx_mode,
                                   .st_dev = makedev(status->stx_dev_major, status->stx_dev_minor),
                                   .st_ino = status->stx_ino,
                                   .st_size = (off_t)status->stx_size,
                                   .st_ctim = {status->stx_ctime.tv_sec, status->stx_ctime.tv_nsec}});
}

static void opened(const struct iol_call *call)
{
    if (iol_stable_on && call->kind == IOL_CALL_OPEN)
        iol_own_maps_opened((int)call->result, call->path, call->flags);
    if (call->unshimmed)
        iol_fd_closing((int)call->result);
    else
        iol_fd_opened((int)call->result, call->flags, call->epoch);
}

void iol_call_end(struct iol_call *call, long result)
{
    call->result = result;
    call->done = true;
    if (result >= 0 && (call->kind == IOL_CALL_OPEN || call->kind == IOL_CALL_MKSTEMP))
        opened(call);
    if (is_metered(call))
        meter(call);
    if (result == 0 && call->kind == IOL_CALL_STAT)
        described(call, call->buffer);
    if (result == 0 && call->kind == IOL_CALL_STATX)
        described_by_statx(call, call->buffer);
    if (iol_stable_on && call->kind == IOL_CALL_READLINK)
        call->result = iol_own_maps_link(call->dirfd, call->path, call->buffer, call->size, result);
    if (call->kind == IOL_CALL_TRUNCATE)
        iol_source_suspect_all();
    if (iol_stable_on && is_change(call))
        iol_path_changed(call, result < 0 ? errno : 0);
}
