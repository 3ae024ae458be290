/* wc [-l] [FILE]: counts lines, words and bytes, or only lines, where they lie. A word is a run without white space. */
#include <stdbool.h>
#include <stdio.h>

#include "stream.h"

/* Loops of this fixed length, with sums of one byte, are ones that compilers turn into vector instructions. */
#define STRIDE 128

static bool is_space(unsigned char byte)
{
    return (byte == ' ') | ((unsigned char)(byte - '\t') <= '\r' - '\t');
}

static size_t count_lines(const unsigned char *bytes, size_t length)
{
    size_t lines = 0;
    for (; length >= STRIDE; bytes += STRIDE, length -= STRIDE) {
        unsigned char found = 0;
        for (size_t at = 0; at < STRIDE; at++)
            found += bytes[at] == '\n';
        lines += found;
    }
    while (length--)
        lines += *bytes++ == '\n';
    return lines;
}

/* With no branch, so that the loops that call it become vector code. */
static bool begins_word(unsigned char before, unsigned char byte)
{
    return is_space(before) > is_space(byte);
}

/* Counts the words that begin here. `before` is the byte that came before these. */
static size_t count_words(unsigned char before, const unsigned char *bytes, size_t length)
{
    size_t words = begins_word(before, *bytes);
    for (; length > STRIDE; bytes += STRIDE, length -= STRIDE) {
        unsigned char found = 0;
        for (size_t at = 0; at < STRIDE; at++)
            found += begins_word(bytes[at], bytes[at + 1]);
        words += found;
    }
    for (; length > 1; bytes++, length--)
        words += begins_word(bytes[0], bytes[1]);
    return words;
}

int main(int argc, char **argv)
{
    bool only_lines = argc > 1 && !strcmp(argv[1], "-l");
    if (argc > 2 + only_lines)
        errx(2, "usage: wc [-l] [FILE]");
    struct stream input = stream_input(argv[1 + only_lines]);
    struct iol_agg *agg = new_agg();
    size_t lines = 0, words = 0, bytes = 0;
    for (unsigned char before = ' '; stream_get(&input, agg, NULL); iol_agg_clear(agg)) {
        const void *data;
        for (size_t index = 0, length; (length = iol_agg_at(agg, index, &data)); index++) {
            lines += count_lines(data, length);
            words += only_lines ? 0 : count_words(before, data, length);
            bytes += length;
            before = ((const unsigned char *)data)[length - 1];
        }
    }
    iol_agg_free(agg);
    stream_close_input(&input);

    char line[80];
    struct stream output = stream_output();
    int length = only_lines ? snprintf(line, sizeof line, "%zu\n", lines)
                            : snprintf(line, sizeof line, "%zu %zu %zu\n", lines, words, bytes);
    agg = new_agg();
    must(iol_agg_append_bytes(agg, line, length), "aggregate");
    stream_put(&output, agg);
    iol_agg_free(agg);
    stream_close_output(&output);
    return 0;
}
