/* Parsing one request in place, in a buffer whose size is also the limit on its length. */
#ifndef HTTPD_REQUEST_H
#define HTTPD_REQUEST_H

#include <llhttp.h>
#include <stdbool.h>

#define REQUEST_MAX_BYTES 8192

enum field {
    FIELD_OTHER,
    FIELD_HOST,
    FIELD_RANGE,
    FIELD_IF_RANGE,
    FIELD_IF_MATCH,
    FIELD_IF_NONE_MATCH,
    FIELD_IF_MODIFIED_SINCE,
    FIELD_IF_UNMODIFIED_SINCE,
    FIELDS
};

struct span {
    char *start; /* NULL if absent */
    size_t length;
};

struct request {
    llhttp_t parser;
    struct span name, *value; /* of the header being read */
    bool whole;
    int refusal;

    /* Once the request is whole, each of these is also terminated. */
    struct span target, fields[FIELDS];
    bool head_only, keep_alive;

    size_t parsed, filled;
    char input[REQUEST_MAX_BYTES];
};

/* Starts on the next request, keeping any input that came after the last. */
void request_begin(struct request *request);

/* Parses what has been added to `input`. Returns 0 if more is needed, 200 for a good request, or a refusal's status. */
int request_parse(struct request *request);

/* The decoded path, without empty or "." segments or the leading slash. False if it is malformed or holds "..". */
bool request_path(const struct request *request, char path[REQUEST_MAX_BYTES]);

/* The target from its path on, still encoded. */
const char *request_path_and_query(const struct request *request);

#endif
