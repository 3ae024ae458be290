/* The inside of an aggregate. All zeros is an empty one. */
#ifndef LIBIOL_API_AGGREGATE_H
#define LIBIOL_API_AGGREGATE_H

#include "libiol/api/buffer.h"

/* Each slice holds one reference to its buffer. */
struct iol_slice {
    struct iol_buf *buf;
    const char *data;
    size_t length;
};

/* The slices are storage[first] to storage[end - 1], so that dropping from the front moves nothing. */
struct iol_agg {
    struct iol_slice *storage;
    size_t first, end, capacity;
    size_t length;
};

/* Makes sure that this many slices, of this many bytes in all, can be pushed. */
int iol_agg_reserve(struct iol_agg *agg, size_t slices, size_t bytes);

/* Appends into reserved room, taking over the slice's reference. */
void iol_agg_push(struct iol_agg *agg, struct iol_slice slice);

/* iol_agg_free for an aggregate that is part of something else. It is empty afterwards. */
void iol_agg_finish(struct iol_agg *agg);

#endif
