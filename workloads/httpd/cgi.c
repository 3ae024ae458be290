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
#define BATCH_BYTES REQUEST_MAX_BYTES
#define LINE_MAX_BYTES (TYPE_MAX_BYTES + 32)

/* A pipe of the default size would make a worker sleep four times in a reply of 256 KiB. */
#define PIPE_BYTES (1 << 20)

struct worker {
    struct watch watch;
    pid_t pid; /* 0 while it is not running */
    int requests;
    struct iol_channel *channel; /* NULL with a pipe */

    uint64_t deadline_ms;
    unsigned asked, answered;
    struct connection *clients[CGI_MAX_BATCH]; /* NULL for one that left meanwhile */

    struct iol_agg *reply;
    int status; /* 0 until the first line has been taken from `reply` */
    size_t length;
    char type[TYPE_MAX_BYTES + 1];
};

static struct worker workers[CGI_MAX_WORKERS];
static TAILQ_HEAD(, connection) queue = TAILQ_HEAD_INITIALIZER(queue);
static unsigned queued;

static bool busy(const struct worker *worker)
{
    return worker->answered < worker->asked;
}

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

/* Gives an idle worker up to `share` requests from the front of the queue, in one write that its pipe has room for. */
static void hand_over(struct worker *worker, unsigned share)
{
    char lines[BATCH_BYTES], *end = lines;
    unsigned count = 0;
    if (!worker->pid && start(worker))
        return;
    for (struct connection *client = TAILQ_FIRST(&queue); count < share; client = TAILQ_NEXT(client, in_cgi_queue)) {
        const char *target = request_path_and_query(&client->request);
        if (strlen(target) >= (size_t)(lines + sizeof lines - end))
            break;
        end = stpcpy(end, target);
        *end++ = '\n';
        worker->clients[count++] = client;
    }
    if (write(worker->requests, lines, end - lines) != end - lines) {
        stop(worker);
        return;
    }
    for (unsigned index = 0; index < count; index++)
        TAILQ_REMOVE(&queue, worker->clients[index], in_cgi_queue);
    queued -= count;
    worker->asked = count;
    worker->answered = 0;
    worker->deadline_ms = loop_now_ms() + settings.timeout_ms;
}

/* A request that no worker can take stays in the queue, until one can or its time is up. */
void cgi_dispatch(void)
{
    for (struct worker *worker = workers; queued && worker < workers + settings.cgi_workers; worker++)
        if (!busy(worker))
            hand_over(worker, MIN(queued, settings.cgi_batch));
}

/* Only the request that it was working on fails. The others go back to the front of the queue. */
static void give_up_on(struct worker *worker, int status, const char *what_it_did)
{
    struct connection *client = busy(worker) ? worker->clients[worker->answered++] : NULL;
    while (busy(worker)) {
        struct connection *innocent = worker->clients[--worker->asked];
        if (innocent) {
            TAILQ_INSERT_HEAD(&queue, innocent, in_cgi_queue);
            queued++;
        }
    }
    complain("CGI worker %d %s", worker->pid, what_it_did);
    stop(worker);
    if (client) {
        response_for_status(&client->response, &client->request, status);
        connection_resume(client);
    }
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

/* False if what has come so far cannot be the start of a reply. */
static bool take_first_line(struct worker *worker)
{
    char line[LINE_MAX_BYTES + 1] = {0};
    size_t length = MIN(iol_agg_length(worker->reply), LINE_MAX_BYTES);
    iol_agg_copy_out(worker->reply, 0, length, line);
    const char *newline = memchr(line, '\n', length);
    if (!newline)
        return length < LINE_MAX_BYTES;
    return parse_first_line(worker, line) && iol_agg_drop(worker->reply, newline + 1 - line) == 0;
}

static void deliver(struct worker *worker)
{
    struct connection *client = worker->clients[worker->answered++];
    if (client && iol_agg_slice(client->response.body, worker->reply, 0, worker->length) == 0)
        response_for_body(&client->response, &client->request, worker->status, worker->type);
    else if (client)
        response_for_status(&client->response, &client->request, HTTP_STATUS_SERVICE_UNAVAILABLE);
    iol_agg_drop(worker->reply, worker->length);
    worker->status = 0;
    worker->deadline_ms = loop_now_ms() + settings.timeout_ms;
    if (client)
        connection_resume(client);
}

/* False if the worker broke the format. */
static bool deliver_whole_replies(struct worker *worker)
{
    while (iol_agg_length(worker->reply)) {
        if (!busy(worker) || (!worker->status && !take_first_line(worker)))
            return false;
        if (!worker->status || iol_agg_length(worker->reply) < worker->length)
            break;
        deliver(worker);
    }
    return true;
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
    ssize_t got;
    while ((got = take_more(worker)) > 0 && deliver_whole_replies(worker))
        continue;
    if (got != -EAGAIN)
        give_up_on(worker, HTTP_STATUS_BAD_GATEWAY,
                   got == 0 || got == -ECONNRESET ? "ended" : "sent a malformed reply");
}

void cgi_submit(struct connection *connection)
{
    TAILQ_INSERT_TAIL(&queue, connection, in_cgi_queue);
    queued++;
}

void cgi_cancel(struct connection *connection)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++) {
        for (unsigned index = worker->answered; index < worker->asked; index++) {
            if (worker->clients[index] == connection) {
                worker->clients[index] = NULL;
                return;
            }
        }
    }
    TAILQ_REMOVE(&queue, connection, in_cgi_queue);
    queued--;
}

void cgi_expire(void)
{
    for (struct worker *worker = workers; worker < workers + settings.cgi_workers; worker++)
        if (busy(worker) && loop_now_ms() >= worker->deadline_ms)
            give_up_on(worker, HTTP_STATUS_GATEWAY_TIMEOUT, "did not answer in time");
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
