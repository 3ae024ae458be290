#include "cli/writeback/barriers.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "protocol/sys.h"

int serve_settle(struct request *request)
{
    int error = queue_settle(request->file ? (struct scope){.file = request->file}
                                           : (struct scope){.name = request->name, .below = true});
    return error ? error : PASS;
}

int serve_statfs(struct request *request)
{
    return request->file || !names_exists(request->name) ? serve_settle(request) : PASS;
}

int serve_give_way(struct request *request)
{
    return request->name ? request_give_way(request->name) : PASS;
}

int serve_distrust(struct request *request)
{
    (void)request;
    lookup_distrust(NULL);
    return 0;
}

static struct name *placed_name(const struct staged *file)
{
    struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        if (name->state.placed && !name->state.hidden)
            break;
    return name;
}

/* Pushes the file and opens it there. `*fd` stays negative if it has no name. */
static int open_at_server(struct staged *file, int flags, int *fd)
{
    struct name *name = NULL;
    *fd = -1;
    while (names_links(file) && (!name || name->busy)) {
        if (name)
            lock_wait();
        int error = queue_settle((struct scope){.file = file});
        if (error)
            return error;
        name = placed_name(file);
    }
    if (!names_links(file) || !name)
        return 0;
    struct trip trip;
    name->busy = true;
    lock_leave(&trip, name, NULL);
    *fd = remote_open(trip.path, flags);
    lock_return(&trip);
    name->busy = false;
    lock_announce();
    return *fd < 0 ? -*fd : 0;
}

static void close_at_server(int fd)
{
    lock_release();
    iol_close(fd);
    lock_take();
}

int serve_fsync(struct request *request)
{
    int fd;
    if (!request->file)
        return serve_settle(request);
    int error = open_at_server(request->file, O_RDONLY, &fd);
    if (fd < 0)
        return error;
    lock_release();
    error = fsync(fd) ? errno : 0;
    close(fd);
    lock_take();
    return error;
}

static bool may_swap(const struct request *request)
{
    const struct staged *file = request->file;
    while (file->busy)
        lock_wait();
    return file->live && !file->proxies[IOL_WB_FLOCK] && !file->proxies[IOL_WB_RECORD_LOCK] &&
           !staging_is_shared(request->given_fd);
}

/* The caller makes no write meanwhile, and nobody else has the file open. */
int serve_swap(struct request *request)
{
    struct staged *file = request->file;
    if (!file || !may_swap(request))
        return EBUSY;
    uint64_t edits = file->edits;
    const struct name *name;
    int fd, error = open_at_server(file, request->asked.flags & ~(O_CREAT | O_EXCL | O_TRUNC), &fd);
    if (fd < 0)
        return error ? error : EBUSY;
    bool is_whole = may_swap(request) && file->edits == edits;
    LIST_FOREACH (name, &file->names, among_links)
        is_whole &= name->state.placed && !name->state.hidden && !name->state.error;
    if (!is_whole) {
        close_at_server(fd);
        return EBUSY;
    }
    for (struct name *link = LIST_FIRST(&file->names); link; link = LIST_NEXT(link, among_links))
        link->through = true;
    staging_abandon(file);
    request->reply_fd = fd;
    return 0;
}

/* The job's processes lock the staged file against each other. This keeps all others out until they have closed it. */
int serve_lock(struct request *request)
{
    struct staged *file = request->file;
    enum iol_wb_lock kind = request->asked.flags == IOL_WB_FLOCK ? IOL_WB_FLOCK : IOL_WB_RECORD_LOCK;
    if (!file || file->proxies[kind])
        return 0;
    if (file->locking) {
        lock_wait();
        return AGAIN;
    }
    file->locking = true;
    int fd, error = open_at_server(file, O_RDWR, &fd);
    if (fd >= 0) {
        lock_release();
        struct flock whole = {.l_type = F_WRLCK};
        error = (kind == IOL_WB_FLOCK ? flock(fd, LOCK_EX) : fcntl(fd, F_OFD_SETLKW, &whole)) ? errno : 0;
        lock_take();
    }
    if (fd >= 0 && !error && file->live) {
        file->proxies[kind] = fd;
        staging_edit(file);
    } else {
        close_at_server(fd);
    }
    file->locking = false;
    lock_announce();
    return error;
}

int serve_room(struct request *request)
{
    (void)request;
    enum room room = staging_make_room(true);
    if (room != ROOM_COMING)
        return room == ROOM_ENOUGH ? 0 : ENOSPC;
    lock_wait();
    return AGAIN;
}

int serve_flush(struct request *request)
{
    (void)request;
    return queue_settle((struct scope){0});
}

/* Exec and the loader open files unseen: programs, interpreters and libraries, and the links that lead to them. */
static bool may_be_loaded(const struct name *name)
{
    struct iol_metadata attributes = name->status;
    if (name->file && staging_measure(name->file, &attributes))
        return true;
    if (!name->file && (!name->state.doomed || name->state.was_directory))
        return false;
    bool is_unknown = !name->file && !attributes.mode;
    return is_unknown || attributes.mode & (S_IXUSR | S_IXGRP | S_IXOTH) || strstr(name->text, ".so");
}

int serve_loadable(struct request *request)
{
    (void)request;
    return queue_settle((struct scope){.matches = may_be_loaded});
}

int serve_through(struct request *request)
{
    mode_hold(request->pid);
    int error = queue_settle((struct scope){0});
    staging_retire_all(false);
    return error;
}
