#include "libiol/writeback/call.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <utime.h>

#include "libiol/fd/table.h"
#include "libiol/path/path.h"
#include "libiol/pointer.h"
#include "libiol/writeback/descriptor.h"
#include "libiol/writeback/locate.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define MOST_DETOURS 40
#define TEMPLATE "XXXXXX"
#define TEMPLATE_LENGTH 6
#define TEMPLATE_TRIES 100
#define MICROSECONDS 1000000

struct exchange {
    struct iol_wb_request request;
    struct iol_wb_reply reply;
    enum iol_whereabouts whereabouts[2];
    int fd;
};

static const uint8_t ops[IOL_CALL_KINDS] = {
    [IOL_CALL_OPEN] = IOL_WB_OPEN,      [IOL_CALL_STAT] = IOL_WB_STAT,         [IOL_CALL_STATX] = IOL_WB_STAT,
    [IOL_CALL_ACCESS] = IOL_WB_ACCESS,  [IOL_CALL_READLINK] = IOL_WB_READLINK, [IOL_CALL_REALPATH] = IOL_WB_REALPATH,
    [IOL_CALL_OPENDIR] = IOL_WB_ENTER,  [IOL_CALL_SCANDIR] = IOL_WB_LIST,      [IOL_CALL_GETDENTS] = IOL_WB_SETTLE,
    [IOL_CALL_CHDIR] = IOL_WB_ENTER,    [IOL_CALL_STATFS] = IOL_WB_STATFS,     [IOL_CALL_GETXATTR] = IOL_WB_GETXATTR,
    [IOL_CALL_INSPECT] = IOL_WB_SETTLE, [IOL_CALL_MKSTEMP] = IOL_WB_OPEN,      [IOL_CALL_MKDTEMP] = IOL_WB_MKDIR,
    [IOL_CALL_MKDIR] = IOL_WB_MKDIR,    [IOL_CALL_MKNOD] = IOL_WB_MKNOD,       [IOL_CALL_SYMLINK] = IOL_WB_SYMLINK,
    [IOL_CALL_LINK] = IOL_WB_LINK,      [IOL_CALL_RENAME] = IOL_WB_RENAME,     [IOL_CALL_UNLINK] = IOL_WB_UNLINK,
    [IOL_CALL_REMOVE] = IOL_WB_REMOVE,  [IOL_CALL_TRUNCATE] = IOL_WB_TRUNCATE, [IOL_CALL_CHMOD] = IOL_WB_CHMOD,
    [IOL_CALL_CHOWN] = IOL_WB_CHOWN,    [IOL_CALL_UTIMES] = IOL_WB_UTIMES,     [IOL_CALL_SETXATTR] = IOL_WB_SETXATTR,
};

static bool follows_last(const struct iol_call *call)
{
    switch (call->kind) {
    case IOL_CALL_OPEN:
        return !(call->flags & O_NOFOLLOW) && (call->flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
    case IOL_CALL_LINK:
        return call->flags & AT_SYMLINK_FOLLOW;
    case IOL_CALL_READLINK:
        return false;
    default:
        return (call->kind < IOL_CALL_MKSTEMP || call->kind > IOL_CALL_REMOVE) && !(call->flags & AT_SYMLINK_NOFOLLOW);
    }
}

/* The only other way to read it would change it, under other threads. */
static int read_umask(void)
{
    char status[128] = "";
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/thread-self/status", O_RDONLY | O_CLOEXEC), mask = 0;
    IOL_SYS(read, fd, status, sizeof status - 1);
    iol_close(fd);
    const char *digit = strstr(status, "\nUmask:\t");
    if (!digit)
        return -1;
    for (digit += strlen("\nUmask:\t"); *digit >= '0' && *digit <= '7'; digit++)
        mask = 8 * mask + (*digit - '0');
    return mask;
}

static bool copy_times(struct timespec times[2], const struct iol_call *call)
{
    const struct timeval *values = call->times;
    const struct utimbuf *seconds = call->times;
    times[0] = times[1] = (struct timespec){.tv_nsec = UTIME_NOW};
    if (!call->times)
        return true;
    if (!iol_readable(NULL, call->times, call->time_format == IOL_UTIMBUF ? sizeof *seconds : 2 * sizeof *values))
        return false;
    for (int i = 0; i < 2; i++) {
        if (call->time_format == IOL_TIMESPECS)
            times[i] = ((const struct timespec *)call->times)[i];
        else if (call->time_format == IOL_UTIMBUF)
            times[i] = (struct timespec){.tv_sec = i ? seconds->modtime : seconds->actime};
        else if ((unsigned long)values[i].tv_usec < MICROSECONDS)
            times[i] = (struct timespec){values[i].tv_sec, values[i].tv_usec * 1000};
        else
            return false;
    }
    return true;
}

static bool has_only_known_flags(const struct iol_call *call)
{
    unsigned known = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;
    if (call->kind == IOL_CALL_OPEN || call->kind == IOL_CALL_MKSTEMP || call->kind == IOL_CALL_RENAME)
        return true;
    if (call->kind == IOL_CALL_UNLINK)
        known = AT_REMOVEDIR;
    else if (call->kind == IOL_CALL_LINK)
        known = AT_SYMLINK_FOLLOW | AT_EMPTY_PATH;
    else if (call->kind == IOL_CALL_ACCESS)
        known |= AT_EACCESS;
    else if (call->kind == IOL_CALL_STAT || call->kind == IOL_CALL_STATX)
        known |= AT_NO_AUTOMOUNT | IOL_FROM_SERVER | IOL_AS_CACHED;
    return !(call->flags & ~known);
}

static bool has_usable_buffer(const struct iol_call *call)
{
    if (call->kind == IOL_CALL_READLINK)
        return (int)call->size > 0 && iol_readable_lately(call->buffer, 1);
    return (call->kind != IOL_CALL_STAT && call->kind != IOL_CALL_STATX) || iol_readable_lately(call->buffer, 1);
}

/* False if only the real call will do. */
static bool describe(struct iol_wb_request *request, const struct iol_call *call)
{
    request->flags = call->flags;
    request->mode = call->mode;
    if (call->as_given || !has_only_known_flags(call) || !has_usable_buffer(call))
        return false;
    switch (call->kind) {
    case IOL_CALL_MKSTEMP:
        request->flags = (call->flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL;
        request->mode = S_IRUSR | S_IWUSR;
        break;
    case IOL_CALL_SYMLINK:
        return iol_string_readable(NULL, call->to) && *call->to && strlen(call->to) < IOL_WRITEBACK_PATH / 2 &&
               stpcpy(request->places[1].path, call->to);
    case IOL_CALL_UNLINK:
        request->op = call->flags ? IOL_WB_RMDIR : IOL_WB_UNLINK;
        return true;
    case IOL_CALL_TRUNCATE:
        request->size = call->size;
        return true;
    case IOL_CALL_CHOWN:
        request->user = call->user;
        request->group = call->group;
        return true;
    case IOL_CALL_UTIMES:
        return copy_times(request->times, call);
    case IOL_CALL_SETXATTR:
        request->is_acl = call->key && iol_string_readable(NULL, call->key) &&
                          (!strcmp(call->key, IOL_ACCESS_ACL) || !strcmp(call->key, IOL_DEFAULT_ACL));
        return true;
    case IOL_CALL_ACCESS:
        return call->mode <= (R_OK | W_OK | X_OK);
    default:
        break;
    }
    bool creates = request->op == IOL_WB_MKDIR || (request->op == IOL_WB_OPEN && request->flags & O_CREAT);
    return !creates || (int)(request->umask = read_umask()) >= 0;
}

static bool names_descriptor(const struct iol_call *call)
{
    bool allows_empty = call->kind != IOL_CALL_OPEN && call->kind != IOL_CALL_MKSTEMP && call->flags & AT_EMPTY_PATH;
    return call->on_descriptor ||
           (allows_empty && (!call->path || (iol_string_readable(NULL, call->path) && !*call->path)));
}

static enum iol_whereabouts locate(struct iol_wb_place *place, int dirfd, const char *path)
{
    return iol_string_readable_lately(path) && *path ? iol_locate(place, dirfd, path) : IOL_NOWHERE;
}

static bool has_two_places(const struct iol_wb_request *request)
{
    return request->op == IOL_WB_LINK || request->op == IOL_WB_RENAME;
}

static bool concerns_trees(const struct exchange *exchange)
{
    const struct iol_wb_request *request = &exchange->request;
    enum iol_whereabouts first = exchange->whereabouts[0], second = exchange->whereabouts[1];
    if (has_two_places(request))
        return first >= IOL_ABOVE || second >= IOL_ABOVE;
    return first == IOL_INSIDE || (first == IOL_ABOVE && (request->op == IOL_WB_RMDIR || request->op == IOL_WB_REMOVE));
}

static void prepare_link(struct iol_wb_request *request)
{
    struct iol_metadata source;
    bool is_known =
        request->places[0].outside && !iol_metadata_at(AT_FDCWD, request->places[0].path, AT_SYMLINK_NOFOLLOW, &source);
    request->device = is_known ? source.device : 0;
}

/* True if the pusher has answered. A path may leave a tree by a link or by "..", and enter one again. */
static bool converse(struct exchange *exchange)
{
    struct iol_wb_request *request = &exchange->request;
    struct iol_wb_reply *reply = &exchange->reply;
    for (int detours = 0; detours < MOST_DETOURS && concerns_trees(exchange); detours++) {
        if (has_two_places(request) && (!exchange->whereabouts[0] || !exchange->whereabouts[1])) {
            /* It may be a file with no name that is to get one. */
            iol_writeback_tell(IOL_WB_FLUSH, 0);
            return false;
        }
        if (request->op == IOL_WB_LINK)
            prepare_link(request);
        exchange->fd = -1;
        iol_writeback_ask(request, reply, &exchange->fd);
        if (reply->verdict == IOL_WB_DEFERRED && iol_table_usable() && iol_session())
            iol_count(IOL_COUNT_WRITEBACK_DEFERRED, 1);
        if (reply->verdict != IOL_WB_ELSEWHERE)
            return reply->verdict != IOL_WB_PASS;
        int index = reply->result & 1;
        exchange->whereabouts[index] = iol_locate(&request->places[index], AT_FDCWD, reply->text);
    }
    return false;
}

static long read_listing(int fd, struct iol_dirents *listing)
{
    long length = IOL_SYS(lseek, fd, 0, SEEK_END);
    int saved_errno = errno;
    /* Programs copy a whole struct dirent from the last record too. */
    char *records = length < 0 ? NULL : malloc(length + sizeof(struct dirent));
    bool is_read = records && IOL_SYS(pread64, fd, records, length, 0) == length;
    iol_close(fd);
    if (is_read)
        *listing = (struct iol_dirents){records, length};
    else
        free(records);
    errno = saved_errno;
    return is_read ? 0 : -ENOMEM;
}

static long give_attributes(const struct iol_call *call, const struct iol_wb_reply *reply)
{
    struct iol_metadata attributes = reply->attributes;
    if (reply->tick_ns) {
        int error = iol_metadata_at(call->dirfd, "", AT_EMPTY_PATH, &attributes);
        if (error)
            return error;
        iol_wb_disguise(&attributes, &reply->attributes, reply->tick_ns);
    }
    if (call->kind == IOL_CALL_STAT)
        iol_metadata_to_stat(&attributes, call->buffer);
    else
        iol_metadata_to_statx(&attributes, call->buffer);
    return 0;
}

static long give_text(struct iol_call *call, const char *text)
{
    if (call->kind == IOL_CALL_READLINK) {
        size_t length = strnlen(text, call->size);
        memcpy(call->buffer, text, length);
        return (long)length;
    }
    call->buffer = call->buffer ? memcpy(call->buffer, text, strlen(text) + 1) : strdup(text);
    return call->buffer ? 0 : -ENOMEM;
}

static long give_answer(struct iol_call *call, const struct exchange *exchange)
{
    if (exchange->reply.result)
        return exchange->reply.result;
    switch (call->kind) {
    case IOL_CALL_OPEN:
    case IOL_CALL_MKSTEMP:
        return iol_staged_opened(call, exchange->fd, exchange->request.flags);
    case IOL_CALL_STAT:
    case IOL_CALL_STATX:
        return give_attributes(call, &exchange->reply);
    case IOL_CALL_READLINK:
    case IOL_CALL_REALPATH:
        return give_text(call, exchange->reply.text);
    case IOL_CALL_SCANDIR:
        return read_listing(exchange->fd, call->buffer);
    case IOL_CALL_OPENDIR:
        call->as_given = true;
        return IOL_PASS;
    default:
        return call->kind == IOL_CALL_CHDIR ? IOL_PASS : 0;
    }
}

static void fill_template(char *letters)
{
    static const char alphabet[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
    uint64_t bits = (uint64_t)iol_boot_ns() * IOL_HASH_MULTIPLIER;
    IOL_SYS(getrandom, &bits, sizeof bits, 1);
    for (int i = 0; i < TEMPLATE_LENGTH; i++, bits /= sizeof alphabet - 1)
        letters[i] = alphabet[bits % (sizeof alphabet - 1)];
}

/* If the name is not deferred, libc chooses its own. */
static long make_temporary(struct iol_call *call, struct exchange *exchange)
{
    size_t length = strlen(call->path);
    if (call->size > length || length - call->size < TEMPLATE_LENGTH)
        return IOL_PASS;
    char *letters = (char *)call->path + length - call->size - TEMPLATE_LENGTH;
    if (memcmp(letters, TEMPLATE, TEMPLATE_LENGTH) != 0)
        return IOL_PASS;
    long result = -EEXIST;
    for (int tries = 0; result == -EEXIST && tries < TEMPLATE_TRIES; tries++) {
        fill_template(letters);
        exchange->whereabouts[0] = iol_locate(&exchange->request.places[0], AT_FDCWD, call->path);
        result = converse(exchange) ? give_answer(call, exchange) : IOL_PASS;
    }
    if (result == IOL_PASS)
        memcpy(letters, TEMPLATE, TEMPLATE_LENGTH);
    return result;
}

/* The real call on a staged file's descriptor will do, if the pusher is sure to look at the file again. */
static bool is_left_to_descriptor(const struct iol_call *call)
{
    bool is_simple = call->kind == IOL_CALL_CHMOD || call->kind == IOL_CALL_UTIMES;
    return is_simple && call->on_descriptor && (IOL_SYS(fcntl, call->dirfd, F_GETFL) & O_ACCMODE) != O_RDONLY;
}

/* These are about the filesystem as much as the file, so the descriptor should be the real one. */
static bool wants_real_descriptor(const struct iol_call *call)
{
    return call->kind == IOL_CALL_STATFS || call->kind == IOL_CALL_INSPECT || call->kind == IOL_CALL_SETXATTR;
}

/* The links in /proc to a staged file's descriptor say where the file is in its tree. */
static long read_descriptor_link(struct iol_call *call, struct exchange *exchange)
{
    struct iol_wb_place *place = &exchange->request.places[0];
    char *target = exchange->reply.text;
    long length = strncmp(place->path, "/proc/", strlen("/proc/"))
                      ? -1
                      : IOL_SYS(readlinkat, AT_FDCWD, place->path, target, IOL_WRITEBACK_PATH - 1);
    target[length < 0 ? 0 : length] = '\0';
    if (call->as_given || !has_usable_buffer(call) || !(place->file = iol_staged_number(target)))
        return IOL_PASS;
    exchange->request.op = IOL_WB_REALPATH;
    exchange->whereabouts[0] = IOL_INSIDE;
    return converse(exchange) ? give_answer(call, exchange) : IOL_PASS;
}

/* The pusher removes the name later, without the shim's care for open copies. */
static void before_dropping(const struct iol_call *call)
{
    bool drops = call->kind == IOL_CALL_UNLINK || call->kind == IOL_CALL_REMOVE || call->kind == IOL_CALL_RENAME;
    if (drops && iol_stable_on)
        iol_path_leaving(call->dirfd, call->path);
    if (call->kind == IOL_CALL_RENAME && iol_stable_on)
        iol_path_leaving(call->to_dirfd, call->to);
}

static long serve_located(struct iol_call *call, struct exchange *exchange)
{
    struct iol_wb_request *request = &exchange->request;
    struct iol_wb_place *place = &request->places[0];
    bool is_staged_descriptor = place->file && place->by_descriptor;
    if (is_staged_descriptor && is_left_to_descriptor(call))
        return IOL_PASS;
    call->is_written_back = true;
    if (!describe(request, call)) {
        if (has_two_places(request))
            iol_writeback_tell(IOL_WB_FLUSH, 0);
        request->op = IOL_WB_GIVE_WAY;
        return converse(exchange) && exchange->reply.result == -EIO ? -EIO : IOL_PASS;
    }
    if (call->kind == IOL_CALL_MKSTEMP)
        return make_temporary(call, exchange);
    before_dropping(call);
    long result = converse(exchange) ? give_answer(call, exchange) : IOL_PASS;
    /* An open staged file cannot get a name outside the trees, but the real one can. */
    if (result == -EBUSY && has_two_places(request) && !place->file && iol_staged_swap_all())
        result = converse(exchange) ? give_answer(call, exchange) : IOL_PASS;
    if (result != IOL_PASS || !is_staged_descriptor || !wants_real_descriptor(call))
        return result;
    return !iol_staged_swap(call->dirfd, place->file) && call->kind == IOL_CALL_SETXATTR ? -EOPNOTSUPP : IOL_PASS;
}

long iol_writeback_call(struct iol_call *call)
{
    if (call->kind == IOL_CALL_WALK) {
        iol_writeback_tell(IOL_WB_FLUSH, 0);
        return IOL_PASS;
    }
    struct exchange exchange = {.request.op = ops[call->kind]};
    struct iol_wb_place *places = exchange.request.places;
    places[0].follow = follows_last(call);
    exchange.whereabouts[0] = names_descriptor(call) ? iol_locate_descriptor(&places[0], call->dirfd)
                                                     : locate(&places[0], call->dirfd, call->path);
    if (has_two_places(&exchange.request))
        exchange.whereabouts[1] = locate(&places[1], call->to_dirfd, call->to);
    if (call->kind == IOL_CALL_READLINK && exchange.whereabouts[0] == IOL_OUTSIDE)
        return read_descriptor_link(call, &exchange);
    return concerns_trees(&exchange) ? serve_located(call, &exchange) : IOL_PASS;
}

long iol_writeback_list(int fd, const char *path, struct iol_dirents *listing)
{
    struct exchange exchange = {.request.op = IOL_WB_LIST};
    struct iol_wb_place *place = &exchange.request.places[0];
    exchange.whereabouts[0] = fd < 0 ? iol_locate(place, AT_FDCWD, path) : iol_locate_descriptor(place, fd);
    if (!converse(&exchange))
        return IOL_PASS;
    return exchange.reply.result ? exchange.reply.result : read_listing(exchange.fd, listing);
}
