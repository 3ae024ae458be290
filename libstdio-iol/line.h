/* Finding and copying a line in one pass. */
#ifndef LIBSTDIO_IOL_LINE_H
#define LIBSTDIO_IOL_LINE_H

#include <stddef.h>

/*
 * If `delimiter` is among the first `limit` bytes of `from`, copies up to and including it, adds a NUL, and returns
 * the line's length. Otherwise returns 0 and has stored nothing. No byte past `limit` is read, and none past the NUL
 * is written.
 */
typedef size_t iol_line_copier(char *to, const char *from, size_t limit, int delimiter);

/* The fastest one that this processor has. */
extern __attribute__((visibility("hidden"))) iol_line_copier *_Atomic iol_copy_line;

#endif
