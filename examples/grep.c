/*
 * grep STRING [FILE]: passes on the lines that hold a fixed string, as slices of its input. Only a line that spans two
 * slices is copied, since the search needs it in one piece.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <stdbool.h>
#include <stdlib.h>

#include "stream.h"

struct search {
    const char *string;
    size_t string_length;
    struct stream output;
    struct iol_agg *input, *matches;
    bool matched;

    char *partial; /* the line that the last slice left unfinished */
    size_t partial_length, partial_capacity;
};

static void extend_partial(struct search *search, const char *bytes, size_t length)
{
    if (search->partial_length + length >= search->partial_capacity) {
        search->partial_capacity = 2 * (search->partial_length + length) + 1;
        char *larger = realloc(search->partial, search->partial_capacity);
        if (!larger)
            errx(2, "a line is too long for the memory at hand");
        search->partial = larger;
    }
    memcpy(search->partial + search->partial_length, bytes, length);
    search->partial_length += length;
}

static void finish_partial(struct search *search)
{
    size_t length = search->partial_length;
    search->partial_length = 0;
    if (!memmem(search->partial, length, search->string, search->string_length))
        return;
    search->matched = true;
    for (size_t done = 0, piece; done < length; done += piece) {
        piece = length - done < STREAM_CHUNK ? length - done : STREAM_CHUNK;
        if (done || iol_agg_count(search->matches) == IOL_MESSAGE_MAX_SLICES)
            stream_put(&search->output, search->matches);
        must(iol_agg_append_bytes(search->matches, search->partial + done, piece), "aggregate");
    }
}

/* The bytes from `start` to `end` are whole lines, and lie at `offset` in the input. */
static void search_lines(struct search *search, const char *start, const char *end, size_t offset)
{
    const char *next = start, *found;
    while (next < end && (found = memmem(next, end - next, search->string, search->string_length))) {
        const char *newline = memrchr(next, '\n', found - next), *line = newline ? newline + 1 : next;
        next = (const char *)rawmemchr(found, '\n') + 1;
        if (iol_agg_count(search->matches) == IOL_MESSAGE_MAX_SLICES)
            stream_put(&search->output, search->matches);
        must(iol_agg_slice(search->matches, search->input, offset + (line - start), next - line), "aggregate");
        search->matched = true;
    }
}

static void search_slice(struct search *search, const char *data, size_t length, size_t offset)
{
    const char *start = data, *last_newline = memrchr(data, '\n', length);
    const char *rest = last_newline ? last_newline + 1 : data;
    if (last_newline && search->partial_length) {
        start = (const char *)rawmemchr(data, '\n') + 1;
        extend_partial(search, data, start - data);
        finish_partial(search);
    }
    search_lines(search, start, rest, offset + (start - data));
    extend_partial(search, rest, data + length - rest);
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > 3 || strchr(argv[1], '\n'))
        errx(2, "usage: grep STRING [FILE], where the string is of one line");
    struct stream input = stream_input(argv[2]);
    struct search search = {argv[1], strlen(argv[1]), stream_output(), new_agg(), .matches = new_agg()};
    for (; stream_get(&input, search.input, &search.output); iol_agg_clear(search.input)) {
        const void *data;
        for (size_t index = 0, offset = 0, length; (length = iol_agg_at(search.input, index, &data)); index++) {
            search_slice(&search, data, length, offset);
            offset += length;
        }
        stream_put(&search.output, search.matches);
    }
    if (search.partial_length) {
        extend_partial(&search, "\n", 1);
        finish_partial(&search);
        stream_put(&search.output, search.matches);
    }
    free(search.partial);
    iol_agg_free(search.input);
    iol_agg_free(search.matches);
    stream_close_input(&input);
    stream_close_output(&search.output);
    return !search.matched;
}
