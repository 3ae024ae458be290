/*
 * Extensions of iol stdio: reading a stream without copying. See stdio-iol(3).
 *
 *     struct iol_loan line = {0};
 *     while (iol_borrow_line(stream, '\n', &line) > 0)
 *         use(line.data, line.length);
 *     iol_loan_free(&line);
 *
 * These work on any byte stream, with or without a daemon, and mix freely with the standard functions.
 */
#ifndef STDIO_IOL_H
#define STDIO_IOL_H

#include <stdio.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Start with all zeros. The bytes are read-only, end in no NUL, and last until the next use of the stream or loan. */
struct iol_loan {
    const char *data;
    size_t length;

    /* Private: where a line is joined if it lies across two refills. */
    char *spill;
    size_t spill_capacity;
};

/*
 * Each consumes what it lends and returns its length; 0 at the end of the file; or -1, with errno set. Where threads
 * share the stream, hold flockfile from the call until the last use of the bytes.
 */

/* The next line with its delimiter, which the file's last line may lack. */
ssize_t iol_borrow_line(FILE *stream, int delimiter, struct iol_loan *loan);

/* The next bytes: as many as lie in one piece, up to `most`, which must not be 0. */
ssize_t iol_borrow_block(FILE *stream, size_t most, struct iol_loan *loan);

void iol_loan_free(struct iol_loan *loan);

#ifdef __cplusplus
}
#endif

#endif
