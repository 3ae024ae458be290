/* The copy that a hit makes. */
#ifndef LIBIOL_CACHE_COPY_H
#define LIBIOL_CACHE_COPY_H

#include <stdbool.h>
#include <string.h>

void iol_copy_pages(char *to, const char *from, size_t length, bool sequential);

/* For about a page, libc's memcpy turns to an instruction that is slow to start. It is best at all other sizes. */
static inline void iol_copy(char *to, const char *from, size_t length, bool sequential)
{
    if (length >= 1024 && length <= 8192)
        iol_copy_pages(to, from, length, sequential);
    else
        memcpy(to, from, length);
}

#endif
