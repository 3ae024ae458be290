/* Buffers that are blocks of the daemon's cache. However often a process reads a block, it holds one pin on it. */
#ifndef LIBIOL_API_BLOCK_H
#define LIBIOL_API_BLOCK_H

#include "libiol/api/buffer.h"
#include "libiol/cache/source.h"

struct iol_block {
    struct iol_buf buf;
    struct iol_view view;
    struct iol_block *next;
};

/* Returns a reference to the view's block, or NULL without memory. Either way the view is no longer the caller's. */
struct iol_block *iol_block_of_view(struct iol_view *view);

/* Gives a reference to a block that another process holds and has named. Fails as iol_view_adopt does. */
int iol_block_adopt(uint64_t instance, uint32_t buffer, uint64_t generation, struct iol_block **block);

static inline const struct iol_view *iol_view_of(const struct iol_buf *buf)
{
    return &((const struct iol_block *)buf)->view;
}

#endif
