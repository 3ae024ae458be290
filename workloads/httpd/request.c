#include "workloads/httpd/request.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

static const char *const field_names[FIELDS] = {
    [FIELD_HOST] = "Host",
    [FIELD_RANGE] = "Range",
    [FIELD_IF_RANGE] = "If-Range",
    [FIELD_IF_MATCH] = "If-Match",
    [FIELD_IF_NONE_MATCH] = "If-None-Match",
    [FIELD_IF_MODIFIED_SINCE] = "If-Modified-Since",
    [FIELD_IF_UNMODIFIED_SINCE] = "If-Unmodified-Since",
};

/* The parser gives a text in as many pieces as it arrived in, and they lie in order in the one buffer. */
static void extend(struct span *span, const char *piece, size_t length)
{
    if (!span->start)
        span->start = (char *)piece;
    span->length = piece + length - span->start;
}

static int on_target(http_parser *parser, const char *piece, size_t length)
{
    extend(&((struct request *)parser)->target, piece, length);
    return 0;
}

static int on_name(http_parser *parser, const char *piece, size_t length)
{
    struct request *request = (struct request *)parser;
    if (request->value)
        request->name = (struct span){0};
    request->value = NULL;
    extend(&request->name, piece, length);
    return 0;
}

static enum field field_named(struct span name)
{
    for (int field = FIELD_OTHER + 1; name.start && field < FIELDS; field++)
        if (strlen(field_names[field]) == name.length && !strncasecmp(field_names[field], name.start, name.length))
            return field;
    return FIELD_OTHER;
}

static int on_value(http_parser *parser, const char *piece, size_t length)
{
    struct request *request = (struct request *)parser;
    if (!request->value) {
        enum field field = field_named(request->name);
        if (field == FIELD_HOST && request->fields[field].start)
            request->refusal = HTTP_STATUS_BAD_REQUEST;
        request->value = &request->fields[field];
        *request->value = (struct span){0};
    }
    extend(request->value, piece, length);
    return 0;
}

static int on_headers_complete(http_parser *parser)
{
    struct request *request = (struct request *)parser;
    bool has_body = (parser->flags & F_CHUNKED) || (parser->content_length && parser->content_length != ULLONG_MAX);
    request->head_only = parser->method == HTTP_HEAD;
    if (parser->http_major != 1)
        request->refusal = HTTP_STATUS_HTTP_VERSION_NOT_SUPPORTED;
    else if (parser->method != HTTP_GET && parser->method != HTTP_HEAD)
        request->refusal = HTTP_STATUS_METHOD_NOT_ALLOWED;
    else if (has_body)
        request->refusal = HTTP_STATUS_PAYLOAD_TOO_LARGE;
    else if (parser->http_minor && !request->fields[FIELD_HOST].start)
        request->refusal = HTTP_STATUS_BAD_REQUEST;
    return request->refusal ? -1 : 0;
}

static int on_message_complete(http_parser *parser)
{
    struct request *request = (struct request *)parser;
    request->whole = true;
    request->keep_alive = http_should_keep_alive(parser);
    http_parser_pause(parser, 1);
    return 0;
}

void request_begin(struct request *request)
{
    size_t left = request->filled - request->parsed;
    memmove(request->input, request->input + request->parsed, left);
    memset(request, 0, offsetof(struct request, input));
    request->filled = left;
    http_parser_init(&request->parser, HTTP_REQUEST);
}

static void terminate(struct span *span)
{
    if (!span->start)
        return;
    while (span->length && isblank((unsigned char)span->start[span->length - 1]))
        span->length--;
    span->start[span->length] = '\0';
}

int request_parse(struct request *request)
{
    static const http_parser_settings callbacks = {.on_url = on_target,
                                                   .on_header_field = on_name,
                                                   .on_header_value = on_value,
                                                   .on_headers_complete = on_headers_complete,
                                                   .on_message_complete = on_message_complete};
    if (request->parsed < request->filled)
        request->parsed += http_parser_execute(&request->parser, &callbacks, request->input + request->parsed,
                                               request->filled - request->parsed);
    if (request->whole) {
        terminate(&request->target);
        for (int field = FIELD_OTHER + 1; field < FIELDS; field++)
            terminate(&request->fields[field]);
        return HTTP_STATUS_OK;
    }
    if (request->parser.http_errno != HPE_OK)
        return request->refusal ? request->refusal : HTTP_STATUS_BAD_REQUEST;
    if (request->filled < REQUEST_MAX_BYTES)
        return 0;
    return request->name.start ? HTTP_STATUS_REQUEST_HEADER_FIELDS_TOO_LARGE : HTTP_STATUS_URI_TOO_LONG;
}

const char *request_path_and_query(const struct request *request)
{
    const char *target = request->target.start, *authority = *target == '/' ? NULL : strstr(target, "://");
    return authority ? authority + 3 + strcspn(authority + 3, "/?#") : target;
}

/* Decodes up to the next slash. An encoded slash or control character names no file that is served. */
static char *decode_segment(const char **text, char *out)
{
    while (!strchr("/?#", **text)) {
        const char *at = (*text)++;
        unsigned char byte = *at;
        if (byte == '%') {
            if (!isxdigit((unsigned char)at[1]) || !isxdigit((unsigned char)at[2]))
                return NULL;
            byte = strtoul((char[]){at[1], at[2], '\0'}, NULL, 16);
            *text += 2;
        }
        if (byte == '/' || iscntrl(byte))
            return NULL;
        *out++ = (char)byte;
    }
    *out = '\0';
    return out;
}

bool request_path(const struct request *request, char path[REQUEST_MAX_BYTES])
{
    const char *text = request_path_and_query(request);
    char *end = path;
    *end = '\0';
    while (*text == '/') {
        text++;
        char *segment = end;
        end = decode_segment(&text, segment);
        if (!end || !strcmp(segment, ".."))
            return false;
        if (!*segment || !strcmp(segment, "."))
            end = segment;
        else if (*text == '/')
            *end++ = '/';
        *end = '\0';
    }
    return strchr("?#", *text) != NULL;
}
