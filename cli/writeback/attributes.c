#include "cli/writeback/attributes.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/reading.h"
#include "cli/writeback/staging.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

#define UNCHANGED ((uint32_t)-1)

static int give_way_unless_missing(struct name *name)
{
    return names_exists(name) ? request_give_way(name) : request_missing(name);
}

/* After a call on the staged file. */
static int edited(struct staged *file, int result)
{
    if (result)
        return errno;
    staging_edit(file);
    return DEFERRED;
}

int serve_truncate(struct request *request)
{
    struct staged *file = request->file;
    char path[PATH_MAX];
    if (!file || !file->live)
        return file ? PASS : give_way_unless_missing(request->name);
    stpcpy(stpcpy(iol_append_number(stpcpy(path, "/proc/self/fd/"), staging_fd()), "/"), staging_name(file).text);
    return edited(file, truncate(path, (off_t)request->asked.size));
}

/* Rights are taken away at once, before more files arrive that they were meant to guard. */
static int chmod_directory(struct request *request)
{
    struct name *name = request->name;
    struct iol_metadata now;
    mode_t mode = request->asked.mode & 07777;
    describe_directory(name, &now);
    if ((mode & S_IRWXU) != S_IRWXU || (mode ^ now.mode) & (S_ISGID | S_ISVTX))
        return request_give_way(name);
    if (mode == (now.mode & 07777U))
        return 0;
    name->directory->state.mode_is_due = true;
    name->directory->state.mode = mode;
    queue_update(name);
    return now.mode & 07777 & ~mode ? queue_settle((struct scope){.name = name}) : DEFERRED;
}

int serve_chmod(struct request *request)
{
    struct staged *file = request->file;
    if (file && (!file->live || file->state.is_symlink))
        return file->live ? EOPNOTSUPP : PASS;
    if (file)
        return edited(file, fchmodat(staging_fd(), staging_name(file).text, request->asked.mode, 0));
    if (!request_owns_directory(request))
        return give_way_unless_missing(request->name);
    int result = request_free_name(request->name);
    return result ? result : chmod_directory(request);
}

static int chown_at_server(struct request *request)
{
    struct trip trip;
    struct name *name = request->name;
    name->busy = true;
    lock_leave(&trip, name, NULL);
    int error = lchown(trip.path, request->asked.user, request->asked.group) ? errno : 0;
    lock_return(&trip);
    name->busy = false;
    name->changed_ns = iol_boot_ns();
    lock_announce();
    return error;
}

static bool changes_owner(const struct iol_wb_request *asked, uint32_t user, uint32_t group)
{
    return (asked->user != UNCHANGED && asked->user != user) || (asked->group != UNCHANGED && asked->group != group);
}

/* Only the server knows which groups a user may give a file to. */
static int chown_staged(struct request *request)
{
    const struct iol_wb_request *asked = &request->asked;
    struct staged *file = request->file;
    bool changes = changes_owner(asked, file->state.user, file->state.group);
    if (changes && (!file->tree || !file->tree->can.any_owner || file->state.is_symlink)) {
        int error = queue_settle((struct scope){.file = file});
        if (!error && request->name->file != file)
            return AGAIN;
        if (error || (error = chown_at_server(request)))
            return error;
    }
    file->state.user = asked->user == UNCHANGED ? file->state.user : asked->user;
    file->state.group = asked->group == UNCHANGED ? file->state.group : asked->group;
    if (file->state.is_symlink)
        return 0;
    file->state.owner_is_set |= changes;
    /* For what it does to the set-user-ID bit. */
    return edited(file, fchownat(staging_fd(), staging_name(file).text, UNCHANGED, UNCHANGED, 0));
}

int serve_chown(struct request *request)
{
    struct name *name = request->name;
    if (request->file)
        return request->file->live ? chown_staged(request) : 0;
    if (!request_owns_directory(request))
        return give_way_unless_missing(name);
    if (!changes_owner(&request->asked, name->status.uid, name->status.gid))
        return 0;
    return request->tree->can.any_owner && !(name->status.mode & S_ISGID) ? chown_at_server(request)
                                                                          : request_give_way(name);
}

/* False if it is no time that the pusher can keep. */
static bool resolve_time(struct timespec asked, int64_t tick_ns, int64_t *ns)
{
    if (asked.tv_nsec == UTIME_OMIT)
        return true;
    if (asked.tv_nsec == UTIME_NOW)
        clock_gettime(CLOCK_REALTIME_COARSE, &asked);
    if (asked.tv_nsec < 0 || asked.tv_nsec >= SECOND_NS || asked.tv_sec < 0 || asked.tv_sec > UINT32_MAX)
        return false;
    *ns = iol_nanoseconds(asked) / tick_ns * tick_ns;
    return true;
}

static int set_directory_times(struct request *request)
{
    struct name *name = request->name;
    struct directory_state *state = &name->directory->state;
    struct iol_metadata now;
    int64_t tick = request->tree->can.tick_ns;
    describe_directory(name, &now);
    if (!resolve_time(request->asked.times[0], tick, &now.atime_ns) ||
        !resolve_time(request->asked.times[1], tick, &now.mtime_ns))
        return request_give_way(name);
    state->times_are_set = state->times_are_due = true;
    state->atime_ns = now.atime_ns;
    state->mtime_ns = now.mtime_ns;
    queue_update(name);
    return DEFERRED;
}

int serve_utimes(struct request *request)
{
    struct staged *file = request->file;
    if (file && !file->live)
        return PASS;
    if (file && (!file->state.is_symlink || (file->tree && file->tree->can.symlink_times))) {
        file->state.times_are_set = true;
        return edited(file,
                      utimensat(staging_fd(), staging_name(file).text, request->asked.times, AT_SYMLINK_NOFOLLOW));
    }
    if (file || !request_owns_directory(request))
        return give_way_unless_missing(request->name);
    int result = request_free_name(request->name);
    return result ? result : set_directory_times(request);
}

/* `cp -p` tries to give every file an ACL, which NFS 4 refuses although it has other attributes. */
int serve_setxattr(struct request *request)
{
    const struct tree *tree = request->file ? request->file->tree : request->tree;
    bool is_ours = request->file || request_owns_directory(request);
    if (is_ours && tree && !(request->asked.is_acl ? tree->can.acls : tree->can.xattrs))
        return EOPNOTSUPP;
    return request->asked.places[0].file ? PASS : give_way_unless_missing(request->name);
}
