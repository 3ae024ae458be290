#include "workloads/httpd/response.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <unistd.h>

#include "protocol/sys.h"
#include "workloads/httpd/settings.h"

/* With --io iol, a file up to this size is sent from one snapshot, and its ETag is that snapshot's checksum. */
#define SNAPSHOT_MAX_BYTES ((uint64_t)2 << 20)

#define TURN_BYTES ((uint64_t)1 << 20)
#define READ_BYTES ((uint64_t)256 << 10)
#define VECTORS 64
#define INDEX "index.html"

/* A worker may answer with any status, and the phrase may be empty. */
static const char *reason_phrase(int status)
{
    static const char *const phrases[600] = {[200] = "OK",
                                             [204] = "No Content",
                                             [206] = "Partial Content",
                                             [304] = "Not Modified",
                                             [400] = "Bad Request",
                                             [403] = "Forbidden",
                                             [404] = "Not Found",
                                             [405] = "Method Not Allowed",
                                             [408] = "Request Timeout",
                                             [412] = "Precondition Failed",
                                             [413] = "Content Too Large",
                                             [414] = "URI Too Long",
                                             [416] = "Range Not Satisfiable",
                                             [431] = "Request Header Fields Too Large",
                                             [500] = "Internal Server Error",
                                             [502] = "Bad Gateway",
                                             [503] = "Service Unavailable",
                                             [504] = "Gateway Timeout",
                                             [505] = "HTTP Version Not Supported"};
    return phrases[status] ? phrases[status] : "";
}

static void add(struct response *response, const char *text)
{
    size_t length = MIN(strlen(text), sizeof response->head - response->head_length);
    memcpy(response->head + response->head_length, text, length);
    response->head_length += length;
}

static void add_number(struct response *response, const char *before, uint64_t number)
{
    char digits[24];
    iol_append_number(digits, number);
    add(response, before);
    add(response, digits);
}

/* Each line of the head begins by ending the one before. */
static void add_field(struct response *response, const char *name, const char *value)
{
    add(response, "\r\n");
    add(response, name);
    add(response, ": ");
    add(response, value);
}

static const char *date_now(void)
{
    static time_t formatted;
    static char text[DATE_BYTES];
    time_t now = time(NULL);
    if (now != formatted)
        date_format(formatted = now, text);
    return text;
}

static void begin_head(struct response *response, const struct request *request, int status)
{
    add_number(response, "HTTP/1.1 ", status);
    add(response, " ");
    add(response, reason_phrase(status));
    add_field(response, "Date", date_now());
    if (!request->keep_alive || request->parser.http_minor == 0)
        add_field(response, "Connection", request->keep_alive ? "keep-alive" : "close");
}

static void end_head(struct response *response, const struct request *request, int status, const char *type)
{
    bool has_body = status != HTTP_STATUS_NOT_MODIFIED && status != HTTP_STATUS_NO_CONTENT;
    if (has_body) {
        add_field(response, "Content-Type", type);
        add_number(response, "\r\nContent-Length: ", iol_agg_length(response->body) + response->rest.length);
    }
    add(response, "\r\n\r\n");
    if (!has_body || request->head_only) {
        iol_agg_clear(response->body);
        response->rest.length = 0;
    }
}

void response_for_body(struct response *response, const struct request *request, int status, const char *type)
{
    begin_head(response, request, status);
    end_head(response, request, status, type);
}

static void end_with_reason(struct response *response, const struct request *request, int status)
{
    const char *reason = reason_phrase(status);
    iol_agg_clear(response->body);
    if (iol_agg_append_external(response->body, reason, strlen(reason), NULL, NULL) == 0)
        iol_agg_append_external(response->body, "\n", 1, NULL, NULL);
    end_head(response, request, status, "text/plain");
}

void response_for_status(struct response *response, const struct request *request, int status)
{
    begin_head(response, request, status);
    if (status == HTTP_STATUS_METHOD_NOT_ALLOWED)
        add_field(response, "Allow", "GET, HEAD");
    end_with_reason(response, request, status);
}

static int status_for_error(int error)
{
    switch (-error) {
    case ENOENT:
    case ENOTDIR:
    case EISDIR:
    case ENAMETOOLONG:
        return HTTP_STATUS_NOT_FOUND;
    case EACCES:
    case EPERM:
    case EXDEV:
    case ELOOP:
    case ENXIO:
        return HTTP_STATUS_FORBIDDEN;
    case EMFILE:
    case ENFILE:
    case ENOMEM:
    case EAGAIN:
        return HTTP_STATUS_SERVICE_UNAVAILABLE;
    default:
        return HTTP_STATUS_INTERNAL_SERVER_ERROR;
    }
}

static int open_file_or_index(char path[REQUEST_MAX_BYTES], struct file **file)
{
    size_t length = strlen(path);
    bool names_directory = !length || path[length - 1] == '/';
    int error = names_directory ? -EISDIR : file_open(path, file);
    if (error != -EISDIR || length + sizeof "/" INDEX > REQUEST_MAX_BYTES)
        return error;
    snprintf(path + length, REQUEST_MAX_BYTES - length, names_directory ? INDEX : "/" INDEX);
    return file_open(path, file);
}

/* The file may have shrunk since it was measured, and the response is of what was really read. */
static int take_snapshot(struct response *response, struct version *version, char tag[TAG_BYTES])
{
    ssize_t got = 1;
    for (size_t held = 0; got > 0 && held < version->size; held += got)
        got = iol_reader_pread(response->file->reader, response->body, version->size - held, (int64_t)held);
    version->size = iol_agg_length(response->body);
    version->tag = tag;
    snprintf(tag, TAG_BYTES, "\"%08x-%lx\"", iol_agg_crc32c(response->body), version->size);
    return got < 0 ? (int)got : 0;
}

static void add_content_range(struct response *response, int status, struct range range, uint64_t size)
{
    if (status == HTTP_STATUS_RANGE_NOT_SATISFIABLE) {
        add_number(response, "\r\nContent-Range: bytes */", size);
    } else if (status == HTTP_STATUS_PARTIAL_CONTENT) {
        add_number(response, "\r\nContent-Range: bytes ", range.offset);
        add_number(response, "-", range.offset + range.length - 1);
        add_number(response, "/", size);
    }
}

static void answer_with_version(struct response *response, const struct request *request, const struct version *version)
{
    struct range range;
    int status = conditions_judge(request, version, &range);
    begin_head(response, request, status);
    add_content_range(response, status, range, version->size);
    if (status >= HTTP_STATUS_BAD_REQUEST) {
        end_with_reason(response, request, status);
        return;
    }
    add_field(response, "ETag", version->tag);
    add_field(response, "Last-Modified", response->file->modified);
    add_field(response, "Accept-Ranges", "bytes");
    if (iol_agg_length(response->body)) {
        iol_agg_drop(response->body, range.offset);
        iol_agg_truncate(response->body, range.length);
    } else {
        response->rest = range;
    }
    end_head(response, request, status, response->file->type);
}

void response_for_file(struct response *response, const struct request *request, char path[REQUEST_MAX_BYTES])
{
    char tag[TAG_BYTES];
    int error = open_file_or_index(path, &response->file);
    if (!error) {
        const struct file *file = response->file;
        struct version version = {file->tag, file->status.st_mtime, file->status.st_size};
        if (settings.io == IO_IOL && version.size <= SNAPSHOT_MAX_BYTES)
            error = take_snapshot(response, &version, tag);
        if (!error)
            answer_with_version(response, request, &version);
    }
    if (error)
        response_for_status(response, request, status_for_error(error));
}

static void advance(struct range *range, uint64_t bytes)
{
    range->offset += bytes;
    range->length -= bytes;
}

/* Sends the rest of the head and vectors[1] onwards. Returns how many bytes went after the head, or -1 on failure. */
static ssize_t send_after_head(struct response *response, int socket, struct iovec *vectors, int count, int flags)
{
    size_t head_left = response->head_length - response->head_sent;
    vectors[0] = (struct iovec){response->head + response->head_sent, head_left};
    ssize_t sent = sendmsg(socket, &(struct msghdr){.msg_iov = vectors, .msg_iovlen = 1 + count}, flags);
    if (sent < 0)
        return errno == EAGAIN ? 0 : -1;
    head_left = MIN(head_left, (size_t)sent);
    response->head_sent += head_left;
    return sent - (ssize_t)head_left;
}

static bool send_aggregate(struct response *response, int socket)
{
    struct range *rest = &response->rest;
    if (!iol_agg_length(response->body) && rest->length) {
        size_t wanted = MIN(rest->length, TURN_BYTES);
        ssize_t got = iol_reader_pread(response->file->reader, response->body, wanted, (int64_t)rest->offset);
        if (got <= 0)
            return false;
        advance(rest, got);
    }
    struct iovec vectors[1 + VECTORS];
    int count = iol_agg_iovecs(response->body, 0, vectors + 1, VECTORS);
    ssize_t sent = send_after_head(response, socket, vectors, count, 0);
    return sent >= 0 && iol_agg_drop(response->body, sent) == 0;
}

/* All connections share one buffer, which so stays in the processor's cache. What a socket refuses is read again. */
static bool send_by_read(struct response *response, int socket)
{
    static _Alignas(4096) char buffer[READ_BYTES];
    struct range *rest = &response->rest;
    ssize_t got, sent;
    uint64_t turn = 0;
    do {
        got = pread(response->file->fd, buffer, MIN(rest->length, READ_BYTES), (off_t)rest->offset);
        sent = got > 0 ? send_after_head(response, socket, (struct iovec[]){{0}, {buffer, got}}, 1, 0) : -1;
        if (sent < 0)
            return false;
        advance(rest, sent);
        turn += sent;
    } while (sent == got && rest->length && turn < TURN_BYTES);
    return true;
}

static bool send_by_sendfile(struct response *response, int socket)
{
    struct range *rest = &response->rest;
    if (response->head_sent < response->head_length &&
        send_after_head(response, socket, &(struct iovec){0}, 0, MSG_MORE) < 0)
        return false;
    if (response->head_sent < response->head_length)
        return true;
    ssize_t sent = sendfile(socket, response->file->fd, &(off_t){(off_t)rest->offset}, MIN(rest->length, TURN_BYTES));
    if (sent <= 0)
        return sent < 0 && errno == EAGAIN;
    advance(rest, sent);
    return true;
}

enum progress response_send(struct response *response, int socket)
{
    static bool (*const senders[])(struct response *, int) = {
        [IO_IOL] = send_aggregate, [IO_READ] = send_by_read, [IO_SENDFILE] = send_by_sendfile};
    if (!(response->rest.length ? senders[settings.io] : send_aggregate)(response, socket))
        return PROGRESS_FAILED;
    bool more = response->head_sent < response->head_length || iol_agg_length(response->body) || response->rest.length;
    return more ? PROGRESS_MORE : PROGRESS_DONE;
}

void response_clear(struct response *response)
{
    iol_agg_clear(response->body);
    file_release(response->file);
    response->file = NULL;
    response->head_sent = response->head_length = response->rest.length = 0;
}
