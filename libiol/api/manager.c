/* A program's own manager. Requests take a connection each; upcalls and victims have a line of their own. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "libiol/api/process.h"
#include "libiol/session/deadline.h"
#include "libiol/session/session.h"
#include "protocol/managers.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

_Static_assert(IOL_BLOCK_BYTES == IOL_BLOCK && sizeof(struct iol_victim) == sizeof(struct iol_wire_victim),
               "victims travel as they are");

struct iol_manager {
    struct iol_owned line;
    uint64_t id;
    iol_choose *choose;
    void *context;
    _Atomic int ended; /* why the daemon no longer listens, or 0 */
    atomic_bool owes;  /* an upcall's answer found the line full */
};

static int call(struct iol_message request, const struct iol_payload *payload, uint64_t *result)
{
    struct iol_session *session = iol_session();
    struct iol_deadline deadline;
    if (!session || !iol_deadline_begin(&deadline, session->daemon_pid))
        return -ENOTCONN;
    request.client = session->client;
    struct iol_message reply;
    int fds[IOL_MESSAGE_FDS], socket = iol_connect(iol_session_runtime_dir(), IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    bool answered = socket >= 0 && iol_peer(socket) >= 0 && !iol_send(socket, request, payload) &&
                    iol_await_socket(&deadline, socket, POLLIN) && !iol_receive_brief(socket, &reply, fds);
    iol_close(socket);
    if (!answered)
        return -ENOTCONN;
    *result = reply.words[0];
    return -reply.error;
}

int iol_manager_new(const char *name, iol_choose *choose, void *context, struct iol_manager **made)
{
    if (!name || !*name || strlen(name) > IOL_MAX_MANAGER_NAME)
        return -EINVAL;
    struct iol_manager *manager = calloc(1, sizeof *manager);
    int ends[2] = {-1, -1};
    int error = manager ? (int)IOL_SYS(socketpair, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) : -ENOMEM;
    if (error) {
        free(manager);
        return error;
    }
    manager->choose = choose;
    manager->context = context;
    iol_owned_begin(&manager->line, ends[0]);
    error = call((struct iol_message){.op = IOL_OP_PROGRAM, .words = {choose != NULL}},
                 &(struct iol_payload){name, strlen(name), 1, {ends[1]}}, &manager->id);
    iol_close(ends[1]);
    if (error)
        iol_manager_free(manager);
    else
        *made = manager;
    return error;
}

void iol_manager_free(struct iol_manager *manager)
{
    if (manager)
        iol_owned_close(&manager->line);
    free(manager);
}

int iol_manager_fd(const struct iol_manager *manager)
{
    return manager->line.fd;
}

static int standing(const struct iol_manager *manager)
{
    return iol_inherited(&manager->line) ? -EBADF : manager->ended;
}

static int end(struct iol_manager *manager, int error)
{
    atomic_compare_exchange_strong(&manager->ended, &(int){0}, error);
    return manager->ended;
}

/* The daemon's last message says why it stopped listening. A reset is reported once, ahead of that message. */
static int learn_why_ended(struct iol_manager *manager)
{
    struct iol_message message;
    int fds[IOL_MESSAGE_FDS], error;
    do
        error = iol_receive_brief(manager->line.fd, &message, fds);
    while (error == -ECONNRESET || (!error && !message.error));
    return end(manager, error ? -EPIPE : -message.error);
}

int iol_manager_claim(struct iol_manager *manager, int fd)
{
    struct stat status;
    int error = standing(manager);
    if (!error)
        error = iol_fstat(fd, &status);
    if (error || !S_ISREG(status.st_mode))
        return error ? error : -EINVAL;
    uint64_t number = 0;
    int handle = iol_handle_of(fd);
    error = handle < 0 ? handle
                       : call((struct iol_message){.op = IOL_OP_CLAIM, .words = {manager->id}},
                              &(struct iol_payload){.fd_count = 1, .fds = {handle}}, &number);
    iol_close(handle);
    return error == -EPIPE ? learn_why_ended(manager) : error ? error : (int)number;
}

int iol_manager_abdicate(struct iol_manager *manager, uint32_t file)
{
    if (standing(manager))
        return standing(manager);
    int error = call((struct iol_message){.op = IOL_OP_RELEASE, .words = {manager->id, file}}, NULL, &(uint64_t){0});
    return error == -EPIPE ? learn_why_ended(manager) : error;
}

static int send_victims(struct iol_manager *manager, const struct iol_victim *victims, size_t count, bool answers)
{
    answers |= atomic_exchange(&manager->owes, false);
    int error = iol_send(manager->line.fd, (struct iol_message){.op = IOL_OP_VICTIMS, .words = {answers}},
                         &(struct iol_payload){.text = victims, .text_length = count * sizeof *victims});
    if (error && answers)
        manager->owes = true;
    return error == -EPIPE || error == -ECONNRESET ? learn_why_ended(manager) : error;
}

int iol_manager_offer(struct iol_manager *manager, const struct iol_victim *victims, size_t count)
{
    int error = standing(manager);
    size_t sent = 0;
    while (!error && sent < count && sent < INT32_MAX - IOL_VICTIMS_AT_ONCE) {
        size_t part = count - sent < IOL_VICTIMS_AT_ONCE ? count - sent : IOL_VICTIMS_AT_ONCE;
        error = send_victims(manager, victims + sent, part, false);
        sent += error ? 0 : part;
    }
    return sent ? (int)sent : error;
}

int iol_manager_serve(struct iol_manager *manager)
{
    if (standing(manager))
        return standing(manager);
    if (manager->owes)
        send_victims(manager, NULL, 0, true);
    struct iol_message upcall;
    int fds[IOL_MESSAGE_FDS], error = iol_receive_brief(manager->line.fd, &upcall, fds);
    if (error)
        return error == -EAGAIN ? 0 : learn_why_ended(manager);
    if (upcall.error)
        return end(manager, -upcall.error);

    struct iol_victim victims[IOL_VICTIMS_AT_ONCE], candidate = {upcall.words[0], upcall.words[1]};
    size_t wanted = upcall.words[2] < IOL_VICTIMS_AT_ONCE ? upcall.words[2] : IOL_VICTIMS_AT_ONCE;
    size_t count = manager->choose ? manager->choose(manager->context, candidate, victims, wanted) : 0;
    error = send_victims(manager, victims, count < wanted ? count : wanted, true);
    return error && error != -EAGAIN ? error : 1;
}
