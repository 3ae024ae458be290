#include "daemon/ipc/control.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/settings.h"
#include "protocol/runtime_dir.h"

#define MOST_CONNECTIONS 4096
#define ACCEPTED_AT_ONCE 16

struct connection {
    struct reaction reaction;
    uint64_t id; /* 0 in an unused entry */
    int fd, pid;
    bool holds, has_spoken;
    TAILQ_ENTRY(connection) link;
};

static struct connection table[MOST_CONNECTIONS];
static TAILQ_HEAD(, connection) by_age = TAILQ_HEAD_INITIALIZER(by_age), spare = TAILQ_HEAD_INITIALIZER(spare);
static const struct handler *handlers;
static uint32_t most, never_used, holders;
static uint64_t last_serial, last_request_ms;
static int listener;

static struct connection *find(uint64_t id)
{
    struct connection *connection = &table[id % MOST_CONNECTIONS];
    return id && connection->id == id ? connection : NULL;
}

bool control_is_open(uint64_t connection)
{
    return find(connection);
}

static void hang_up(struct connection *connection)
{
    close(connection->fd);
    holders -= connection->holds;
    connection->id = 0;
    TAILQ_REMOVE(&by_age, connection, link);
    TAILQ_INSERT_HEAD(&spare, connection, link);
    last_request_ms = loop_now_ms();
}

void control_reply(uint64_t id, struct iol_message message, const struct iol_payload *payload)
{
    struct connection *connection = find(id);
    if (connection && iol_send(connection->fd, message, payload))
        hang_up(connection);
}

void control_refuse(uint64_t connection, int error, const char *format, ...)
{
    char text[IOL_MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    control_reply(connection, (struct iol_message){.error = error},
                  &(struct iol_payload){.text = text, .text_length = strlen(text)});
}

void control_reply_printed(uint64_t connection, bool (*print)(FILE *to, void *context), void *context)
{
    int fd = memfd_create("iol-reply", MFD_CLOEXEC);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "w");
    if (stream && print(stream, context) && fflush(stream) == 0 && lseek(fd, 0, SEEK_SET) == 0)
        control_reply(connection, (struct iol_message){0}, &(struct iol_payload){.fd_count = 1, .fds = {fd}});
    else
        control_refuse(connection, ENOMEM, "the daemon has no memory or no descriptor for its reply");
    if (stream)
        fclose(stream);
    else if (fd >= 0)
        close(fd);
}

static bool print_json(FILE *to, void *value)
{
    return value && json_dumpf(value, to, JSON_COMPACT) == 0;
}

void control_reply_json(uint64_t connection, json_t *value)
{
    control_reply_printed(connection, print_json, value);
    json_decref(value);
}

static void receive(struct reaction *self)
{
    static struct iol_packet packet;
    struct connection *connection = container_of(self, struct connection, reaction);
    uint64_t id = connection->id;
    int error = id ? iol_receive(connection->fd, &packet) : -EAGAIN;
    if (error == -EAGAIN)
        return;
    if (!error && packet.message.op < IOL_OPS && handlers[packet.message.op].control) {
        connection->has_spoken = true;
        last_request_ms = loop_now_ms();
        TAILQ_REMOVE(&by_age, connection, link);
        TAILQ_INSERT_TAIL(&by_age, connection, link);
        handlers[packet.message.op].control(&(struct call){id, connection->pid, &packet});
        iol_packet_close(&packet);
        return;
    }
    iol_packet_close(&packet);
    COUNT(BAD_MESSAGES) += !error || error == -EBADMSG;
    COUNT(CLIENTS_REFUSED) += error == -EPROTONOSUPPORT;
    if (error == -EPROTONOSUPPORT)
        control_refuse(id, EPROTONOSUPPORT, "the daemon speaks protocol %d", IOL_PROTOCOL);
    if (find(id))
        hang_up(connection);
}

/* With no room, the connection that has been silent longest makes way, so that hoarding them shuts no one out. */
static void make_way(void)
{
    struct connection *oldest = TAILQ_FIRST(&by_age);
    COUNT(CLIENTS_REFUSED) += !oldest->has_spoken;
    hang_up(oldest);
}

static struct connection *unused_entry(void)
{
    if (TAILQ_EMPTY(&spare) && never_used < most)
        return &table[never_used++];
    if (TAILQ_EMPTY(&spare))
        make_way();
    struct connection *connection = TAILQ_FIRST(&spare);
    TAILQ_REMOVE(&spare, connection, link);
    return connection;
}

static void accept_some(struct reaction *self)
{
    (void)self;
    for (int i = 0; i < ACCEPTED_AT_ONCE; i++) {
        int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0 && errno == EMFILE && !TAILQ_EMPTY(&by_age))
            make_way();
        if (fd < 0)
            return;
        int pid = iol_peer(fd);
        if (pid < 0) {
            COUNT(CLIENTS_REFUSED)++;
            close(fd);
            continue;
        }
        struct connection *connection = unused_entry();
        *connection = (struct connection){
            .reaction = {receive}, .id = ++last_serial * MOST_CONNECTIONS + (connection - table), .fd = fd, .pid = pid};
        TAILQ_INSERT_TAIL(&by_age, connection, link);
        receive(&connection->reaction);
        if (connection->id && !loop_watch(fd, &connection->reaction))
            hang_up(connection);
    }
}

void control_serve_hold(const struct call *call)
{
    struct connection *connection = find(call->connection);
    holders += !connection->holds;
    connection->holds = true;
    bulletin_grant_attaches();
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_HOLD}, NULL);
}

uint64_t control_last_wanted_ms(void)
{
    return holders ? loop_now_ms() : last_request_ms;
}

void control_start(uint32_t descriptors, const struct handler by_op[IOL_OPS])
{
    static struct reaction on_connection = {accept_some};
    most = descriptors < 1 ? 1 : descriptors < MOST_CONNECTIONS ? descriptors : MOST_CONNECTIONS;
    last_request_ms = loop_now_ms();
    handlers = by_op;
    listener =
        settings.claimed_fd >= 0 ? settings.claimed_fd + 1 : runtime_dir_bind(IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    if (listen(listener, SOMAXCONN) || !loop_watch(listener, &on_connection))
        fail("cannot listen in IOL_DIR '%s': %s", runtime_dir_path, strerror(errno));
}
