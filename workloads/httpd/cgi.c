#include "workloads/httpd/cgi.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/fail.h"
#include "workloads/httpd/connection.h"
#include "workloads/httpd/settings.h"

#define REPLY_MAX_BYTES ((size_t)64 << 20)
#define LINE_MAX_BYTES (TYPE_MAX_BYTES + 32)

/* A pipe of the default size would make a worker sleep four times in a reply of 256 KiB. */
#define PIPE_BYTES (1 << 20)

struct worker {
    struct watch watch;
    pid_t pid; /* 0 while it is not running */
    int requests;
    struct iol_channel *channel; /* NULL with a pipe */

    bool busy;
    uint64_t deadline_ms;
    struct connection *client; /* NULL if it left meanwhile */

    struct iol_agg *reply;
    int status; /* 0 until the first line has been taken from `reply` */
    size_t length;
    char type[TYPE_MAX_BYTES + 1];
};

static struct worker workers[CGI_MAX_WORKERS];
static TAILQ_HEAD(, connection) queue = TAILQ_HEAD_INITIALIZER(queue);

static void stop(struct worker *worker)
{
    if (!worker->pid)
        return;
    kill(worker->pid, SIGKILL);
    waitpid(worker->pid, NULL, 0);
    loop_remove(&worker->watch);
    if (worker->channel)
        iol_channel_close(worker->channel);
    else
        close(worker->watch.fd);
    close(worker->requests);
    iol_agg_clear(worker->reply);
    *worker = (struct worker){.watch.ready = worker->watch.ready, .reply = worker->reply};
}

/* Returns an errno value. */
static int spawn(pid_t *pid, int input, int output)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t ignored;
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGPIPE);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    char *arguments[] = {(char *)settings.cgi_program, NULL};
    int error = posix_spawnp(pid, arguments[0], &actions, &attributes, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return error;
}

static int make_reply_path(int ends[2])
{
    if (!settings.cgi_by_pipe)
        return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends);
    if (pipe2(ends, O_CLOEXEC) < 0)
        return -1;
    fcntl(ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    return fcntl(ends[0], F_SETFL, O_NONBLOCK);
}

/* Returns an errno value. */
static int start(struct worker *worker)
{
    int requests[2] = {-1, -1}, replies[2] = {-1, -1};
    pid_t pid = 0;
    bool connected = pipe2(requests, O_CLOEXEC) == 0 && make_reply_path(replies) == 0;
    int error = connected ? spawn(&pid, requests[0], replies[1]) : errno;
    close(requests[0]);
    close(replies[1]);
    if (error) {
        close(requests[1]);
        close(replies[0]);
        return error;
    }
    worker->pid = pid;
    worker->requests = requests[1];
    worker->watch.fd = replies[0];
    if (fcntl(worker->requests, F_SETFL, O_NONBLOCK) < 0 || !loop_add(&worker->watch, EPOLLIN))
        error = errno;
    else if (!settings.cgi_by_pipe)
        error = -iol_channel_open(replies[0], IOL_RECEIVER, &worker->channel);
    if (error)
        stop(worker);
    return error;
}

static bool hand_over(struct worker *worker, const struct connection *client)
{
    const char *target = request_path_and_query(&client->request);
    size_t length = strlen(target);
    if (!worker->pid && start(worker))
        return false;
    if (writev(worker->requests, (struct iovec[]){{(char *)target, length}, {"\n", 1}}, 2) == (ssize_t)length + 1)
        return true;
    stop(worker);
    return false;
}

/* A request that no worker can take stays in the queue, until one can or its time is up. */
static void dispatch(void)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++) {
        struct connection *client = TAILQ_FIRST(&queue);
        if (!client)
            return;
        if (worker->busy || !hand_over(worker, client))
            continue;
        TAILQ_REMOVE(&queue, client, in_cgi_queue);
        worker->busy = true;
        worker->client = client;
        worker->deadline_ms = loop_now_ms() + settings.timeout_ms;
    }
}

static void give_up_on(struct worker *worker, int status, const char *what_it_did)
{
    struct connection *client = worker->client;
    complain("CGI worker %d %s", worker->pid, what_it_did);
    stop(worker);
    if (client) {
        response_for_status(&client->response, &client->request, status);
        connection_resume(client);
    }
    dispatch();
}

/* The type goes into a header, so it may hold only printable ASCII. */
static bool parse_first_line(struct worker *worker, char *line)
{
    unsigned long status = strtoul(line, &line, 10);
    if (status < HTTP_STATUS_OK || status > 599 || *line++ != ' ' || !isdigit((unsigned char)*line))
        return false;
    worker->length = strtoull(line, &line, 10);
    if (worker->length > REPLY_MAX_BYTES || *line++ != ' ')
        return false;
    size_t length = 0;
    while (isprint((unsigned char)line[length]))
        length++;
    if (!length || length > TYPE_MAX_BYTES || line[length + (line[length] == '\r')] != '\n')
        return false;
    *(char *)mempcpy(worker->type, line, length) = '\0';
    worker->status = (int)status;
    return true;
}

/* False if the reply so far cannot be right. */
static bool check_reply(struct worker *worker)
{
    if (!worker->busy)
        return false;
    if (!worker->status) {
        char line[LINE_MAX_BYTES + 1] = {0};
        size_t length = MIN(iol_agg_length(worker->reply), LINE_MAX_BYTES);
        iol_agg_copy_out(worker->reply, 0, length, line);
        const char *newline = memchr(line, '\n', length);
        if (!newline)
            return length < LINE_MAX_BYTES;
        if (!parse_first_line(worker, line))
            return false;
        iol_agg_drop(worker->reply, newline + 1 - line);
    }
    return iol_agg_length(worker->reply) <= worker->length;
}

/* The worker gets its next request first, to work on while this response is sent. */
static void deliver(struct worker *worker)
{
    struct connection *client = worker->client;
    if (client && iol_agg_concat(client->response.body, worker->reply) == 0)
        response_for_body(&client->response, &client->request, worker->status, worker->type);
    else if (client)
        response_for_status(&client->response, &client->request, HTTP_STATUS_SERVICE_UNAVAILABLE);
    iol_agg_clear(worker->reply);
    worker->busy = false;
    worker->client = NULL;
    worker->status = 0;
    dispatch();
    if (client)
        connection_resume(client);
}

static ssize_t take_more(struct worker *worker)
{
    if (worker->channel)
        return iol_channel_receive(worker->channel, worker->reply, IOL_NONBLOCK);
    return iol_read(worker->watch.fd, worker->reply, PIPE_BYTES);
}

/* A channel's descriptor signals again only after a receive has found nothing, so that is how each turn ends. */
static void ready(struct watch *watch, uint32_t events)
{
    (void)events;
    struct worker *worker = (struct worker *)watch;
    for (pid_t pid = worker->pid; worker->pid == pid;) {
        ssize_t got = take_more(worker);
        if (got == -EAGAIN)
            return;
        if (got <= 0 || !check_reply(worker)) {
            bool ended = got == 0 || got == -ECONNRESET;
            give_up_on(worker, HTTP_STATUS_BAD_GATEWAY, ended ? "ended" : "sent a malformed reply");
            return;
        }
        if (worker->status && iol_agg_length(worker->reply) == worker->length)
            deliver(worker);
    }
}

void cgi_submit(struct connection *connection)
{
    TAILQ_INSERT_TAIL(&queue, connection, in_cgi_queue);
    dispatch();
}

void cgi_cancel(struct connection *connection)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++) {
        if (worker->client == connection) {
            worker->client = NULL;
            return;
        }
    }
    TAILQ_REMOVE(&queue, connection, in_cgi_queue);
}

void cgi_expire(void)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++)
        if (worker->busy && loop_now_ms() >= worker->deadline_ms)
            give_up_on(worker, HTTP_STATUS_GATEWAY_TIMEOUT, "did not answer in time");
    dispatch();
}

void cgi_init(void)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++) {
        worker->watch.ready = ready;
        int error = iol_agg_new(&worker->reply) < 0 ? ENOMEM : start(worker);
        if (error)
            fail("cannot start the CGI worker %s: %s", settings.cgi_program, strerror(error));
    }
}

void cgi_stop(void)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++)
        stop(worker);
}
