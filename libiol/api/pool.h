/*
 * A pool is one memfd that its maker maps twice: writable for drafts, and read-only for sealed buffers. A grant hands
 * the memfd to a receiver, which can only map it read-only. The access list is the set of channels that hold a grant.
 */
#ifndef LIBIOL_API_POOL_H
#define LIBIOL_API_POOL_H

#include <pthread.h>

#include "libiol/api/buddy.h"
#include "libiol/api/buffer.h"

#define IOL_POOL_MAX_BYTES ((size_t)1 << 31)

struct iol_pool {
    struct iol_owned owned;
    uint64_t serial;
    size_t capacity;
    void *writable, *readable;
    _Atomic size_t users;      /* the maker's handle and the buffers; at 0 the pool is spent */
    _Atomic size_t references; /* one for all the users, and one for each grant */

    pthread_mutex_t lock; /* guards what follows */
    struct iol_buddy space;
    size_t backed; /* memory is reserved up to here, so that a store cannot raise SIGBUS */
};

struct iol_pooled {
    struct iol_draft draft;
    struct iol_pool *pool;
};

static inline struct iol_pool *iol_pool_of(const struct iol_buf *buf)
{
    return ((const struct iol_pooled *)buf)->pool;
}

/* iol_draft_new and iol_pool_free without their look at the channels, for use by a channel. */
int iol_pool_take(struct iol_pool *pool, size_t size, struct iol_draft **draft);
void iol_pool_leave(struct iol_pool *pool);

/* Ends a grant's reference. */
void iol_pool_release(struct iol_pool *pool);

#endif
