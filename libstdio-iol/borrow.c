/*
 * The extensions of stdio-iol.h. They use only what libc publishes of a stream's buffer, so they also work where the
 * layout is unknown, and where another copy of this code is the active one.
 */
#include "include/stdio-iol.h"

#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>

#include "libiol/entry.h"

#ifdef __GLIBC__

static const char *unread_bytes(FILE *stream, size_t *length)
{
    if (stream->_IO_read_ptr >= stream->_IO_read_end)
        return NULL;
    *length = stream->_IO_read_end - stream->_IO_read_ptr;
    return stream->_IO_read_ptr;
}

static void consume(FILE *stream, size_t length)
{
    stream->_IO_read_ptr += length;
}

#else

#define unread_bytes __freadptr
#define consume __freadptrinc

#endif

/* NULL at the end of the file and on an error. */
static const char *peek(FILE *stream, size_t *length)
{
    const char *data = unread_bytes(stream, length);
    if (data)
        return data;
    int byte = getc(stream);
    return byte == EOF || ungetc(byte, stream) == EOF ? NULL : unread_bytes(stream, length);
}

static ssize_t lend(struct iol_loan *loan, const char *data, size_t length)
{
    loan->data = data;
    loan->length = length;
    return length;
}

static ssize_t lend_nothing(FILE *stream, struct iol_loan *loan)
{
    lend(loan, NULL, 0);
    return feof(stream) ? 0 : -1;
}

IOL_EXPORT ssize_t iol_borrow_line(FILE *stream, int delimiter, struct iol_loan *loan)
{
    size_t unread;
    const char *data = peek(stream, &unread);
    if (!data)
        return lend_nothing(stream, loan);
    const char *last = memchr(data, delimiter, unread);
    if (last) {
        consume(stream, last + 1 - data);
        return lend(loan, data, last + 1 - data);
    }
    ssize_t length = getdelim(&loan->spill, &loan->spill_capacity, delimiter, stream);
    return length < 0 ? lend_nothing(stream, loan) : lend(loan, loan->spill, length);
}

IOL_EXPORT ssize_t iol_borrow_block(FILE *stream, size_t most, struct iol_loan *loan)
{
    if (most == 0) {
        lend(loan, NULL, 0);
        return iol_result(-EINVAL);
    }
    size_t unread;
    const char *data = peek(stream, &unread);
    if (!data)
        return lend_nothing(stream, loan);
    size_t length = unread < most ? unread : most;
    consume(stream, length);
    return lend(loan, data, length);
}

IOL_EXPORT void iol_loan_free(struct iol_loan *loan)
{
    free(loan->spill);
    *loan = (struct iol_loan){0};
}
