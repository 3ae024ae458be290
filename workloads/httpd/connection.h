/* A client's connection, which has one request in hand at a time. */
#ifndef HTTPD_CONNECTION_H
#define HTTPD_CONNECTION_H

#include <sys/queue.h>

#include "workloads/httpd/loop.h"
#include "workloads/httpd/response.h"

enum connection_state {
    STATE_IDLE,
    STATE_READING,
    STATE_AWAITING_CGI,
    STATE_SENDING,
    STATE_LINGERING, /* closing with input unread would reset the connection, and lose the client its response */
};

struct connection {
    struct watch watch;
    LIST_ENTRY(connection) among_all;
    TAILQ_ENTRY(connection) in_cgi_queue;
    enum connection_state state;
    uint64_t deadline_ms;
    struct response response;
    struct request request;
};

void connection_open(int socket);
unsigned connection_count(void);

/* Sends the response that has been composed for a connection that awaited it. The connection may be gone after. */
void connection_resume(struct connection *connection);

void connections_expire(void);

#endif
