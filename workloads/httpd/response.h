/* Composing a response and sending it. The three --io modes differ here and nowhere else. */
#ifndef HTTPD_RESPONSE_H
#define HTTPD_RESPONSE_H

#include "workloads/httpd/files.h"

#define TYPE_MAX_BYTES 127

/* What is left to send: the head, then `body`, then `rest` of `file`. */
struct response {
    char head[768];
    size_t head_sent, head_length;
    struct iol_agg *body;
    struct file *file;
    struct range rest;
};

enum progress {
    PROGRESS_DONE,
    PROGRESS_MORE,
    PROGRESS_FAILED
};

void response_for_file(struct response *response, const struct request *request, char path[REQUEST_MAX_BYTES]);
void response_for_status(struct response *response, const struct request *request, int status);

/* For the bytes already in `response->body`. */
void response_for_body(struct response *response, const struct request *request, int status, const char *type);

/* Sends what the socket takes in one turn. */
enum progress response_send(struct response *response, int socket);
void response_clear(struct response *response);

#endif
