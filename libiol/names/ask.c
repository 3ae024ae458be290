#include "libiol/names/ask.h"

#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "libiol/session/deadline.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

/* The connection on which the reply is waiting, or -1. */
static int send_and_await(const char *directory, struct iol_message request, const struct iol_payload *payload)
{
    struct iol_deadline deadline;
    int socket = iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    int daemon_pid = socket < 0 ? -1 : iol_peer(socket);
    if (daemon_pid >= 0 && iol_deadline_begin(&deadline, daemon_pid) && !iol_send(socket, request, payload) &&
        iol_await_socket(&deadline, socket, POLLIN))
        return socket;
    iol_close(socket);
    return -1;
}

bool iol_stable_ask(const char *directory, enum iol_op op, const struct iol_stable_question *question,
                    struct iol_message *reply, struct iol_copy_paths *paths)
{
    const struct iol_stable_job *job = question->job;
    char text[strlen(question->path) + strlen(job->ages) + strlen(job->trees) + 2];
    const char *end = stpcpy(stpcpy(stpcpy(text, question->path) + 1, job->ages), job->trees);
    struct iol_message request = {.op = op, .client = question->client};
    request.stable.job = job->id;
    request.stable.began_ns = job->began_ns;
    request.stable.view = question->view;
    request.stable.wants = question->wants;

    int fds[IOL_MESSAGE_FDS];
    int socket = send_and_await(directory, request, &(struct iol_payload){.text = text, .text_length = end - text});
    if (socket < 0)
        return false;
    int error = iol_receive_text(socket, reply, fds, paths ? (char *)paths : text, paths ? sizeof *paths : 1);
    iol_close(socket);
    return !error && !reply->error;
}

int iol_stable_tell_loaded(const char *directory, const struct iol_stable_job *job, uint64_t view,
                           const struct iol_loaded_object *object)
{
    struct iol_message reply,
        request = {.op = IOL_OP_LOADED, .stable = {.job = job->id, .began_ns = job->began_ns, .view = view}};
    int fds[IOL_MESSAGE_FDS] = {-1, -1};
    int socket =
        send_and_await(directory, request, &(struct iol_payload){.text = object, .text_length = sizeof *object});
    if (socket >= 0)
        iol_receive_brief(socket, &reply, fds);
    iol_close(socket);
    return fds[0];
}

bool iol_stable_ask_for_names(const char *directory, uint64_t view, int fds[IOL_MESSAGE_FDS])
{
    struct iol_message reply;
    fds[0] = fds[1] = -1;
    int socket = send_and_await(directory, (struct iol_message){.op = IOL_OP_NAMES, .stable.view = view}, NULL);
    if (socket >= 0)
        iol_receive_brief(socket, &reply, fds);
    iol_close(socket);
    return fds[0] >= 0;
}
