#include "workloads/httpd/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "workloads/httpd/cgi.h"
#include "workloads/httpd/settings.h"

static LIST_HEAD(, connection) connections;
static unsigned count;

static void enter(struct connection *connection, enum connection_state state)
{
    bool patient = state == STATE_IDLE || state == STATE_SENDING;
    connection->state = state;
    connection->deadline_ms = loop_now_ms() + (patient ? settings.idle_timeout_ms : settings.timeout_ms);
}

static void close_connection(struct connection *connection)
{
    if (connection->state == STATE_AWAITING_CGI)
        cgi_cancel(connection);
    loop_remove(&connection->watch);
    close(connection->watch.fd);
    response_clear(&connection->response);
    iol_agg_free(connection->response.body);
    LIST_REMOVE(connection, among_all);
    count--;
    free(connection);
}

static void refuse(struct connection *connection, int status)
{
    response_for_status(&connection->response, &connection->request, status);
    enter(connection, STATE_SENDING);
}

static void route(struct connection *connection)
{
    char path[REQUEST_MAX_BYTES];
    if (!request_path(&connection->request, path)) {
        refuse(connection, HTTP_STATUS_BAD_REQUEST);
    } else if (settings.cgi_program && !strncmp(path, CGI_PREFIX, strlen(CGI_PREFIX))) {
        enter(connection, STATE_AWAITING_CGI);
        cgi_submit(connection);
    } else {
        response_for_file(&connection->response, &connection->request, path);
        enter(connection, STATE_SENDING);
    }
}

static void finish_response(struct connection *connection)
{
    response_clear(&connection->response);
    if (connection->request.keep_alive) {
        request_begin(&connection->request);
        enter(connection, connection->request.filled ? STATE_READING : STATE_IDLE);
    } else {
        shutdown(connection->watch.fd, SHUT_WR);
        enter(connection, STATE_LINGERING);
    }
}

/* Answers the requests in the buffer until one has to wait. */
static void advance(struct connection *connection)
{
    for (;;) {
        int status = connection->state == STATE_READING ? request_parse(&connection->request) : 0;
        if (status == HTTP_STATUS_OK)
            route(connection);
        else if (status)
            refuse(connection, status);
        if (connection->state != STATE_SENDING)
            break;
        enum progress progress = response_send(&connection->response, connection->watch.fd);
        if (progress == PROGRESS_FAILED) {
            close_connection(connection);
            return;
        }
        if (progress == PROGRESS_MORE)
            break;
        finish_response(connection);
    }
    loop_change(&connection->watch, connection->state == STATE_SENDING ? EPOLLOUT : EPOLLIN);
}

void connection_resume(struct connection *connection)
{
    enter(connection, STATE_SENDING);
    advance(connection);
}

/* False when the client has gone. The clock starts at a request's first byte, and later ones do not restart it. */
static bool take_input(struct connection *connection)
{
    struct request *request = &connection->request;
    if (connection->state == STATE_LINGERING)
        request->filled = 0;
    ssize_t got = recv(connection->watch.fd, request->input + request->filled, REQUEST_MAX_BYTES - request->filled, 0);
    if (got <= 0)
        return got < 0 && errno == EAGAIN;
    request->filled += got;
    if (connection->state == STATE_IDLE)
        enter(connection, STATE_READING);
    return true;
}

static void ready(struct watch *watch, uint32_t events)
{
    struct connection *connection = (struct connection *)watch;
    bool broken = events & (EPOLLERR | EPOLLHUP);
    if (!broken && connection->state == STATE_AWAITING_CGI)
        loop_change(watch, 0);
    else if (!broken && connection->state == STATE_SENDING)
        connection_resume(connection);
    else if (!broken && take_input(connection))
        advance(connection);
    else
        close_connection(connection);
}

void connection_open(int socket)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        close(socket);
        return;
    }
    connection->watch = (struct watch){.fd = socket, .ready = ready};
    if (iol_agg_new(&connection->response.body) < 0 || !loop_add(&connection->watch, EPOLLIN)) {
        iol_agg_free(connection->response.body);
        free(connection);
        close(socket);
        return;
    }
    request_begin(&connection->request);
    enter(connection, STATE_READING);
    LIST_INSERT_HEAD(&connections, connection, among_all);
    count++;
}

unsigned connection_count(void)
{
    return count;
}

static void expire(struct connection *connection)
{
    if (connection->state == STATE_AWAITING_CGI) {
        cgi_cancel(connection);
        refuse(connection, HTTP_STATUS_GATEWAY_TIMEOUT);
    } else if (connection->state == STATE_READING && connection->request.filled) {
        refuse(connection, HTTP_STATUS_REQUEST_TIMEOUT);
    } else {
        close_connection(connection);
        return;
    }
    advance(connection);
}

void connections_expire(void)
{
    for (struct connection *connection = LIST_FIRST(&connections), *next; connection; connection = next) {
        next = LIST_NEXT(connection, among_all);
        if (loop_now_ms() >= connection->deadline_ms)
            expire(connection);
    }
}
