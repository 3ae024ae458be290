/*
 * A persistent CGI worker for iol-httpd; the same code answers through a channel or a pipe.
 *
 *   /cgi/document?N   N bytes of a document that the worker keeps in memory
 *   /cgi/fresh?N      the same bytes, written anew for each request
 */
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "examples/stream.h"

#define DOCUMENT_BYTES ((size_t)4 << 20)
#define POOL_BYTES ((size_t)256 << 20)
#define LINE "All work and no copy makes a fast web server, or so they claim.\n"

static struct stream output;
static struct iol_pool *pool;
static struct iol_agg *document, *reply;

static void generate(struct iol_agg *agg, size_t length)
{
    struct iol_draft *draft;
    int error;
    while ((error = iol_draft_new(pool, length, &draft)) == -ENOBUFS && iol_channel_reclaim(output.channel, 0) > 0)
        ;
    must(error, "pool");
    char *bytes = iol_draft_data(draft);
    size_t done = 0;
    for (; length - done >= sizeof LINE - 1; done += sizeof LINE - 1)
        memcpy(bytes + done, LINE, sizeof LINE - 1);
    memcpy(bytes + done, LINE, length - done);
    must(iol_draft_seal(draft, length, agg), "aggregate");
}

static bool asks_for(const char *target, const char *prefix, size_t *length)
{
    if (strncmp(target, prefix, strlen(prefix)) != 0)
        return false;
    char *end;
    *length = strtoul(target + strlen(prefix), &end, 10);
    return *end == '\n' && *length <= DOCUMENT_BYTES;
}

static void answer(const char *target)
{
    size_t length;
    int status = 200;
    if (asks_for(target, "/cgi/document?", &length))
        must(iol_agg_slice(reply, document, 0, length), "aggregate");
    else if (asks_for(target, "/cgi/fresh?", &length))
        generate(reply, length);
    else
        status = 404;
    char line[64];
    int line_length = snprintf(line, sizeof line, "%d %zu text/plain\n", status, iol_agg_length(reply));
    must(iol_agg_prepend_bytes(reply, line, line_length), "aggregate");
    stream_put(&output, reply);
}

int main(void)
{
    output = stream_output();
    if (output.channel) {
        must(iol_pool_new(POOL_BYTES, &pool), "pool");
        must(iol_pool_grant(pool, output.channel), "pool");
    }
    document = new_agg();
    reply = new_agg();
    generate(document, DOCUMENT_BYTES);

    char *target = NULL;
    for (size_t capacity = 0; getline(&target, &capacity, stdin) > 0;)
        answer(target);
    free(target);
    return 0;
}
