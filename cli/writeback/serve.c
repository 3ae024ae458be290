#include "cli/writeback/serve.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "cli/writeback/attributes.h"
#include "cli/writeback/barriers.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/making.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/reading.h"
#include "cli/writeback/recovery.h"
#include "cli/writeback/removing.h"
#include "cli/writeback/staging.h"
#include "protocol/stable.h"

enum trait {
    PLACELESS = 1 << 0,
    CHANGES_NAME = 1 << 1,
    CHANGES_FILE = 1 << 2,
    TWO_PLACES = 1 << 3,
    BY_NUMBER = 1 << 4, /* it changes a name, and may be asked of a staged file that is known only by its number */
    FROM_ABOVE = 1 << 5 /* it may be asked of a directory above a tree */
};

static bool finishing;

bool serve_is_finishing(void)
{
    return finishing;
}

void serve_finishing(void)
{
    finishing = true;
    mode_stop();
}

static int serve_finish(struct request *request)
{
    (void)request;
    serve_finishing();
    return 0;
}

static void count_pending(const struct name *name, void *context)
{
    struct iol_wb_reply *reply = context;
    const struct staged *file = name->file;
    reply->files++;
    uint64_t sent = file ? file->sent_bytes : 0;
    if (file && file->bytes > sent)
        reply->bytes += file->bytes - sent;
}

static int serve_wait(struct request *request)
{
    const struct scope everything = {0};
    uint64_t ticket = request->asked.size ? request->asked.size : queue_ticket();
    int64_t until = iol_boot_ns() + 100 * MILLISECOND_NS;
    bool pending;
    while ((pending = queue_hurry(&everything, ticket)) && iol_boot_ns() < until)
        lock_wait();
    request->reply.ticket = ticket;
    queue_visit(count_pending, &request->reply);
    snprintf(request->reply.text, sizeof request->reply.text, "%s", trees_lack() ? trees_lack() : "");
    return pending ? EAGAIN : 0;
}

static const struct {
    handler *handler;
    unsigned traits;
} operations[IOL_WB_OPS] = {
    [IOL_WB_OPEN] = {serve_open, 0},
    [IOL_WB_STAT] = {serve_stat, 0},
    [IOL_WB_ACCESS] = {serve_access, 0},
    [IOL_WB_READLINK] = {serve_readlink, 0},
    [IOL_WB_REALPATH] = {serve_realpath, 0},
    [IOL_WB_ENTER] = {serve_enter, 0},
    [IOL_WB_LIST] = {serve_list, 0},
    [IOL_WB_MKDIR] = {serve_mkdir, CHANGES_NAME},
    [IOL_WB_MKNOD] = {serve_mknod, CHANGES_NAME},
    [IOL_WB_SYMLINK] = {serve_symlink, CHANGES_NAME},
    [IOL_WB_LINK] = {serve_link, CHANGES_NAME | TWO_PLACES | BY_NUMBER},
    [IOL_WB_RENAME] = {serve_rename, CHANGES_NAME | TWO_PLACES},
    [IOL_WB_UNLINK] = {serve_unlink, CHANGES_NAME},
    [IOL_WB_RMDIR] = {serve_rmdir, CHANGES_NAME | FROM_ABOVE},
    [IOL_WB_REMOVE] = {serve_remove, CHANGES_NAME | FROM_ABOVE},
    [IOL_WB_TRUNCATE] = {serve_truncate, CHANGES_FILE},
    [IOL_WB_CHMOD] = {serve_chmod, CHANGES_FILE},
    [IOL_WB_CHOWN] = {serve_chown, CHANGES_FILE},
    [IOL_WB_UTIMES] = {serve_utimes, CHANGES_FILE},
    [IOL_WB_GETXATTR] = {serve_getxattr, 0},
    [IOL_WB_SETXATTR] = {serve_setxattr, CHANGES_FILE},
    [IOL_WB_SETTLE] = {serve_settle, 0},
    [IOL_WB_STATFS] = {serve_statfs, 0},
    [IOL_WB_GIVE_WAY] = {serve_give_way, CHANGES_FILE},
    [IOL_WB_DISTRUST] = {serve_distrust, PLACELESS},
    [IOL_WB_FSYNC] = {serve_fsync, 0},
    [IOL_WB_SWAP] = {serve_swap, 0},
    [IOL_WB_LOCK] = {serve_lock, 0},
    [IOL_WB_ROOM] = {serve_room, PLACELESS},
    [IOL_WB_FLUSH] = {serve_flush, PLACELESS},
    [IOL_WB_LOADABLE] = {serve_loadable, PLACELESS},
    [IOL_WB_THROUGH] = {serve_through, PLACELESS},
    [IOL_WB_RETRY] = {serve_retry, PLACELESS},
    [IOL_WB_DISCARD] = {serve_discard, PLACELESS},
    [IOL_WB_FINISH] = {serve_finish, PLACELESS},
    [IOL_WB_WAIT] = {serve_wait, PLACELESS},
};

static unsigned traits_of(const struct iol_wb_request *asked)
{
    unsigned traits = operations[asked->op].traits;
    if (asked->op == IOL_WB_OPEN && asked->flags & O_CREAT)
        return CHANGES_NAME | BY_NUMBER;
    return asked->op == IOL_WB_OPEN && asked->flags & (O_ACCMODE | O_TRUNC) ? CHANGES_FILE : traits;
}

static bool is_server_current(void)
{
    return !staging_count() && !queue_length() && !queue_failures();
}

static int find_by_number(struct request *request, unsigned traits)
{
    struct staged *file = request->file = names_find_file(request->asked.places[0].file);
    if (!file || !file->state.tick_ns || (traits & CHANGES_NAME && !(traits & BY_NUMBER)))
        return PASS;
    LIST_FOREACH (request->name, &file->names, among_links)
        if (!request->name->state.hidden)
            break;
    if (!request->name || !request->name->busy)
        return 0;
    lock_wait();
    return AGAIN;
}

static bool ends_in_slash(const char *path)
{
    return *path && path[strlen(path) - 1] == '/';
}

static int flush_and_pass(void)
{
    int error = queue_settle((struct scope){0});
    return error ? error : PASS;
}

static int find_by_path(struct request *request, int index, unsigned traits, struct name **name)
{
    const struct iol_wb_place *place = &request->asked.places[index];
    struct walk *walk = &request->walks[index];
    if (place->outside) {
        *name = names_at(place->path);
        return (*name)->parent && traits & (TWO_PLACES | FROM_ABOVE) ? 0 : PASS;
    }
    request->inquiry.creates =
        traits & CHANGES_NAME && (index || !(traits & TWO_PLACES)) && request->asked.op < IOL_WB_UNLINK;
    int error = walk_path(walk, place, &request->inquiry);
    *name = walk->name;
    if (request->inquiry.waited && !error)
        return AGAIN;
    if (error && place->by_descriptor)
        return PASS;
    /* The kernel does not follow a link that it is to change. */
    if (error == WALK_UNCLEAR || (error && walk->links && traits & CHANGES_NAME && ends_in_slash(place->path)))
        return flush_and_pass();
    if (error || *name)
        return error;
    request->reply.result = index;
    stpcpy(request->reply.text, walk->rest);
    return ELSEWHERE;
}

/* Which error such a call gets is left to the kernel. */
static bool is_odd(const struct request *request, int index, unsigned traits)
{
    const struct walk *walk = &request->walks[index];
    if (!walk->name || !(traits & CHANGES_NAME))
        return false;
    bool moves_file = request->asked.op == IOL_WB_RENAME && !(request->name && names_is_directory(request->name));
    bool makes_directory = request->asked.op == IOL_WB_MKDIR || (request->asked.op == IOL_WB_RENAME && !moves_file);
    bool is_made = makes_directory && !names_exists(walk->name);
    return walk->is_indirect || (walk->wants_directory && !is_made && (moves_file || !names_is_directory(walk->name)));
}

static int give_way_to_both(const struct request *request)
{
    int result = request->name ? request_give_way(request->name) : PASS;
    return result == PASS && request->other ? request_give_way(request->other) : result;
}

/* The descriptor's file need not be the one that has its name by now. */
static int serve_descriptor_of_real_file(struct request *request, unsigned traits)
{
    struct name *name = request->name;
    if (traits & CHANGES_FILE && !name->file)
        return request_give_way(name);
    int error = name->state.doomed ? queue_settle((struct scope){.name = name, .below = true}) : 0;
    return error ? error : PASS;
}

static int find_places(struct request *request, unsigned traits)
{
    const struct iol_wb_request *asked = &request->asked;
    int result =
        asked->places[0].file ? find_by_number(request, traits) : find_by_path(request, 0, traits, &request->name);
    if (result)
        return result;
    request->tree = request->walks[0].tree;
    if (request->tree && names_exists(request->name))
        request->file = request->name->file;
    if (asked->op == IOL_WB_LINK && request->tree && !names_exists(request->name))
        return request_missing(request->name) == PASS ? flush_and_pass() : ENOENT;
    /* A fault in a link's source comes before any in its target. */
    if (asked->op == IOL_WB_LINK && is_odd(request, 0, traits))
        return flush_and_pass();
    return traits & TWO_PLACES ? find_by_path(request, 1, traits, &request->other) : 0;
}

static int attempt(struct request *request)
{
    const struct iol_wb_place *place = &request->asked.places[0];
    unsigned traits = traits_of(&request->asked);
    if (traits & PLACELESS)
        return operations[request->asked.op].handler(request);
    bool may_defer = mode_defers() && traits & (CHANGES_NAME | CHANGES_FILE);
    if (!place->file && !may_defer && is_server_current())
        return PASS;
    int result = find_places(request, traits);
    if (result)
        return result;
    if (is_odd(request, 0, traits) || is_odd(request, 1, traits))
        return give_way_to_both(request);
    if (place->by_descriptor && !place->file && !names_is_directory(request->name))
        return serve_descriptor_of_real_file(request, traits);
    if (request->walks[0].wants_directory && request->file)
        return ENOTDIR;
    return operations[request->asked.op].handler(request);
}

/* The real call goes by the path as it was given. */
static int settle_links(const struct request *request)
{
    int error = 0;
    for (const struct walk *walk = request->walks; walk < request->walks + 2; walk++)
        for (int i = 0; !error && i < walk->staged_count; i++)
            error = queue_settle((struct scope){.file = walk->staged_links[i]});
    return error;
}

/* A staged file that outlasts deferring, because it is open, still has each change reach the server at once. */
static int settle_change(const struct request *request)
{
    int error = request->name ? queue_settle((struct scope){.name = request->name}) : 0;
    return !error && request->other ? queue_settle((struct scope){.name = request->other}) : error;
}

static int attempt_until_done(struct request *request)
{
    int result = AGAIN;
    while (result == AGAIN) {
        request->inquiry.waited = false;
        request->name = request->other = NULL;
        request->file = NULL;
        for (struct walk *walk = request->walks; walk < request->walks + 2; walk++) {
            walk->name = NULL;
            walk->tree = NULL;
            walk->staged_count = 0;
            walk->wants_directory = false;
        }
        result = attempt(request);
    }
    return result;
}

void serve(struct request *request)
{
    struct iol_wb_request *asked = &request->asked;
    struct iol_wb_reply *reply = &request->reply;
    asked->places[0].path[IOL_WRITEBACK_PATH - 1] = asked->places[1].path[IOL_WRITEBACK_PATH - 1] = '\0';
    request->inquiry.began_ns = iol_boot_ns();
    mode_sweep();
    int result =
        asked->version == IOL_WRITEBACK_VERSION && asked->op < IOL_WB_OPS ? attempt_until_done(request) : EPROTO;
    int error = 0;
    if (result == PASS || result == ELSEWHERE || (!result && asked->op == IOL_WB_ENTER))
        error = settle_links(request);
    else if (result == DEFERRED && !mode_defers() && asked->op != IOL_WB_OPEN)
        error = settle_change(request);
    result = error ? error : result;
    reply->verdict = result == PASS        ? IOL_WB_PASS
                     : result == DEFERRED  ? IOL_WB_DEFERRED
                     : result == ELSEWHERE ? IOL_WB_ELSEWHERE
                                           : IOL_WB_ANSWERED;
    if (result != ELSEWHERE)
        reply->result = result > 0 ? -result : 0;
}
