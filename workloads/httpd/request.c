#include "workloads/httpd/request.h"

#include <ctype.h>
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

static int on_target(llhttp_t *parser, const char *piece, size_t length)
{
    extend(&((struct request *)parser)->target, piece, length);
    return 0;
}

static int on_name(llhttp_t *parser, const char *piece, size_t length)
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

static int on_value(llhttp_t *parser, const char *piece, size_t length)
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

static int on_headers_complete(llhttp_t *parser)
{
    struct request *request = (struct request *)parser;
    bool has_body = (parser->flags & F_TRANSFER_ENCODING) || parser->content_length;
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

static int on_message_complete(llhttp_t *parser)
{
    struct request *request = (struct request *)parser;
    request->whole = true;
    request->keep_alive = llhttp_should_keep_alive(parser);
    return HPE_PAUSED;
}

void request_begin(struct request *request)
{
    static const llhttp_settings_t callbacks = {.on_url = on_target,
                                                .on_header_field = on_name,
                                                .on_header_value = on_value,
                                                .on_headers_complete = on_headers_complete,
                                                .on_message_complete = on_message_complete};
    size_t left = request->filled - request->parsed;
    memmove(request->input, request->input + request->parsed, left);
    memset(request, 0, offsetof(struct request, input));
    request->filled = left;
    llhttp_init(&request->parser, HTTP_REQUEST, &callbacks);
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
    llhttp_errno_t outcome =
        llhttp_execute(&request->parser, request->input + request->parsed, request->filled - request->parsed);
    request->parsed = request->filled;
    if (request->whole) {
        request->parsed = llhttp_get_error_pos(&request->parser) - request->input;
        terminate(&request->target);
        for (int field = FIELD_OTHER + 1; field < FIELDS; field++)
            terminate(&request->fields[field]);
        return HTTP_STATUS_OK;
    }
    if (outcome != HPE_OK)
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
