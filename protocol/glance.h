/*
 * A small file is fetched whole as it is opened, which is many times what a mount sends a program that reads only its
 * head. So a client says in its ring how far it got in such files, and the daemon stops fetching while a job only
 * glances.
 */
#ifndef PROTOCOL_GLANCE_H
#define PROTOCOL_GLANCE_H

#include "protocol/names.h"

/* In place of wants, for a file that has been closed. */
#define IOL_READ_LITTLE (1 << 19)
#define IOL_READ_MUCH (1 << 18)

_Static_assert(IOL_WANTS < IOL_READ_MUCH && IOL_READ_LITTLE < IOL_WANT_RENEWAL, "each has a bit of its own");

/* Of a smaller file, the kernel's own read-ahead takes half. */
static inline bool iol_glance_would_save(uint64_t size)
{
    return size > 32 << 10 && size <= IOL_SMALL_COPY;
}

#endif
