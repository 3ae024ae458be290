#include "cli/client/control.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cli/client/launch.h"
#include "common/fail.h"
#include "common/runtime_dir.h"
#include "protocol/sys.h"

#define IDLE_EXIT_OPTION "--idle-exit=600"
#define SLICE_MS 500
#define LONGEST_WAIT_MS 60000

/* A connection; or -ENOENT if no daemon runs, -EPERM if another user's does, or another negative errno value. */
static int reach(const char *directory)
{
    int connection = iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    if (connection == -ECONNREFUSED || connection == -EAGAIN)
        return -ENOENT;
    int pid = connection < 0 ? -1 : iol_peer(connection);
    if (connection < 0 || (pid >= 0 && !iol_process_ended(pid)))
        return connection;
    close(connection);
    return pid < 0 ? -EPERM : -ENOENT;
}

static void explain(const char *directory, int error)
{
    if (error == -ENOENT)
        complain("the daemon in '%s' does not answer", directory);
    else if (error == -EPERM)
        complain("the socket in '%s' belongs to another user", directory);
    else
        complain("cannot reach the daemon in '%s': %s", directory, strerror(-error));
}

int control_try_connect(void)
{
    char directory[IOL_MAX_DIRECTORY];
    int connection = runtime_dir_find(directory, false) ? reach(directory) : -ENOENT;
    if (connection >= 0 || connection == -ENOENT)
        return connection < 0 ? -1 : connection;
    explain(directory, connection);
    exit(EXIT_FAILURE);
}

int control_connect(void)
{
    int connection = control_try_connect();
    if (connection < 0)
        fail("no daemon is running; start one with 'iol daemon start'");
    return connection;
}

int control_start_in_haste(bool *is_starting)
{
    char directory[IOL_MAX_DIRECTORY];
    runtime_dir_find(directory, true);
    int connection = reach(directory);
    *is_starting = connection == -ENOENT && launch_without_waiting(directory, IDLE_EXIT_OPTION);
    if (*is_starting)
        connection = reach(directory);
    *is_starting &= connection >= 0;
    return connection < 0 ? -1 : connection;
}

int control_connect_in_haste(bool *is_starting)
{
    int connection = control_start_in_haste(is_starting);
    return connection >= 0 ? connection : control_connect_or_start();
}

int control_connect_or_start(void)
{
    char directory[IOL_MAX_DIRECTORY];
    runtime_dir_find(directory, true);
    int connection = reach(directory);
    if (connection == -ENOENT) {
        if (launch_daemon((char *[]){IDLE_EXIT_OPTION, NULL}) == LAUNCH_FAILED)
            return -1;
        connection = reach(directory);
    }
    if (connection < 0)
        explain(directory, connection);
    return connection < 0 ? -1 : connection;
}

int control_send(int connection, struct iol_message request, const struct iol_payload *payload)
{
    return iol_send(connection, request, payload);
}

int control_await(int connection, struct iol_packet *reply, int ms)
{
    struct pollfd wanted = {.fd = connection, .events = POLLIN};
    reply->text[0] = '\0';
    memset(reply->fds, -1, sizeof reply->fds);
    for (int waited = 0; poll(&wanted, 1, ms < 0 ? SLICE_MS : ms) <= 0; waited += SLICE_MS)
        if (ms >= 0 || waited >= LONGEST_WAIT_MS || iol_process_stopped(iol_peer(connection)))
            return -ETIMEDOUT;
    int error = iol_receive(connection, reply);
    return error ? error : reply->message.error;
}

int control_call(int connection, struct iol_message request, const struct iol_payload *payload,
                 struct iol_packet *reply)
{
    reply->text[0] = '\0';
    int error = control_send(connection, request, payload);
    return error ? error : control_await(connection, reply, -1);
}

void control_fail(int error, const struct iol_packet *reply)
{
    if (error == -EPROTONOSUPPORT)
        fail("the running daemon is of another version; restart it with 'iol daemon stop'");
    if (error == -ETIMEDOUT)
        fail("the daemon does not answer; it may be stopped");
    if (error == -EPIPE || error == -ECONNRESET)
        fail("the daemon has gone");
    fail("%s", error > 0 && reply->text[0] ? reply->text : strerror(abs(error)));
}

static json_t *query(int connection, enum iol_op op, bool must)
{
    struct iol_packet reply;
    int error = control_call(connection, (struct iol_message){.op = op}, NULL, &reply);
    if (error && must)
        control_fail(error, &reply);
    FILE *stream = error ? NULL : fdopen(reply.fds[0], "r");
    json_t *answer = stream ? json_loadf(stream, 0, NULL) : NULL;
    if (stream)
        fclose(stream);
    if (!answer && must)
        fail("the daemon's answer makes no sense");
    return answer;
}

json_t *control_query(int connection, enum iol_op op)
{
    return query(connection, op, true);
}

json_t *control_try_query(int connection, enum iol_op op)
{
    return query(connection, op, false);
}
