/* Immutable, reference-counted buffers. Each kind embeds this as its first member. */
#ifndef LIBIOL_API_BUFFER_H
#define LIBIOL_API_BUFFER_H

#include <stdatomic.h>

#include "libiol/api/process.h"

enum iol_buf_kind {
    IOL_BUF_PRIVATE, /* no other process can be given a reference: the heap, or another process's pool */
    IOL_BUF_CACHED,  /* block.h */
    IOL_BUF_POOLED,  /* pool.h */
};

struct iol_buf {
    _Atomic size_t references;
    enum iol_buf_kind kind;
    const char *data;

    /* Together these name the bytes for ever, even after the buffer is gone. The origin is 0 for this process. */
    uint64_t origin, generation;

    void (*destroy)(struct iol_buf *buf);
};

/* The caller gets the one reference. */
void iol_buf_init(struct iol_buf *buf, enum iol_buf_kind kind, const void *data, void (*destroy)(struct iol_buf *));
void iol_buf_release(struct iol_buf *buf);

static inline struct iol_buf *iol_buf_hold(struct iol_buf *buf)
{
    atomic_fetch_add_explicit(&buf->references, 1, memory_order_relaxed);
    return buf;
}

/* A buffer that is still being filled. Until it is sealed, its maker has the only reference. */
struct iol_draft {
    struct iol_buf buf;
    char *writable;
    size_t size;
};

/* A few private buffers of just this size are kept for reuse. */
#define IOL_COPY_BYTES ((size_t)256 << 10)

/* On the heap. NULL without memory. */
struct iol_draft *iol_draft_private(size_t size);

/* Gives back what a private draft turned out not to need, if that is most of it. It may move. */
struct iol_draft *iol_draft_shrink(struct iol_draft *draft, size_t size);

#endif
