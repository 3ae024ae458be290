#include "libiol/writeback/link.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "libiol/meter/clock.h"
#include "libiol/threads.h"
#include "protocol/sys.h"

_Atomic uint8_t iol_writeback_state;

/* The area, a terminator, and the trees. */
static char text[IOL_WRITEBACK_TEXT];
static const char *trees;
static _Atomic int given_up_by;

bool iol_writeback_start(void)
{
    if (IOL_ACQUIRE(iol_writeback_state) == IOL_WRITEBACK_UNKNOWN && environ) {
        const char *value = secure_getenv(IOL_WRITEBACK_VARIABLE), *colon = value ? strchr(value, ':') : NULL;
        bool is_on =
            colon && *value == '/' && strlen(value) < sizeof text && colon - value < IOL_WRITEBACK_PATH / 2 + 64;
        if (is_on) {
            memcpy(text, value, colon - value);
            trees = memcpy(text + (colon + 1 - value), colon + 1, strlen(colon + 1));
        }
        IOL_RELEASE(iol_writeback_state, is_on ? IOL_WRITEBACK_ON : IOL_WRITEBACK_OFF);
    }
    return IOL_ACQUIRE(iol_writeback_state) == IOL_WRITEBACK_ON;
}

const char *iol_writeback_area(void)
{
    return text;
}

const char *iol_writeback_trees(void)
{
    return trees;
}

bool iol_writeback_is_variable(const char *entry)
{
    size_t length = strlen(IOL_WRITEBACK_VARIABLE "=");
    return !strncmp(entry, IOL_WRITEBACK_VARIABLE "=", length) && !strncmp(entry + length, text, strlen(text));
}

/* The area is gone, or is on another machine; or this process has become another user, and gave up before that. */
static bool says_finished(int error)
{
    return error == -ENOENT || error == -ENOTDIR || error == -EACCES;
}

static bool may_repeat(const struct iol_wb_request *request)
{
    bool changes_name = request->op >= IOL_WB_MKDIR && request->op <= IOL_WB_REMOVE;
    return request->op == IOL_WB_OPEN ? !(request->flags & O_EXCL) : !changes_name;
}

static bool has_finished(void)
{
    int socket = iol_connect(text, IOL_WRITEBACK_SOCKET, SOCK_SEQPACKET);
    iol_close(socket);
    return says_finished(socket);
}

/* A pusher that is killed in the middle of a request is replaced. If none is, the call fails: the mount is behind. */
static int ask(struct iol_wb_request *request, struct iol_wb_reply *reply, int *fd)
{
    int given = *fd, error = iol_wb_ask(text, request, reply, fd);
    if (error != -EPIPE && error != -ECONNRESET)
        return error;
    if (!may_repeat(request))
        return has_finished() ? -ENOENT : error;
    *fd = given;
    return iol_wb_ask(text, request, reply, fd);
}

void iol_writeback_ask(struct iol_wb_request *request, struct iol_wb_reply *reply, int *fd)
{
    int error = IOL_TIMED(request->op == IOL_WB_OPEN ? IOL_OPENING : IOL_NAMING, ask(request, reply, fd));
    if (!error)
        return;
    reply->verdict = says_finished(error) ? IOL_WB_PASS : IOL_WB_ANSWERED;
    reply->result = says_finished(error) ? 0 : error == -EMFILE || error == -ENFILE || error == -ENOMEM ? error : -EIO;
    if (error == -ENOENT && !iol_borrowed_memory)
        iol_writeback_state = IOL_WRITEBACK_OFF;
}

__attribute__((noinline)) int iol_writeback_tell(enum iol_wb_op op, int flags)
{
    struct iol_wb_request request = {.op = op, .flags = flags};
    struct iol_wb_reply reply;
    iol_writeback_ask(&request, &reply, &(int){-1});
    return reply.result;
}

void iol_writeback_give_up(void)
{
    if (!iol_writeback_on())
        return;
    int self = (int)IOL_SYS(getpid, 0);
    if (given_up_by != self)
        iol_writeback_tell(IOL_WB_THROUGH, 0);
    if (!iol_borrowed_memory)
        given_up_by = self;
}

void iol_writeback_leave(void)
{
    iol_writeback_give_up();
    if (!iol_borrowed_memory)
        iol_writeback_state = IOL_WRITEBACK_OFF;
}
