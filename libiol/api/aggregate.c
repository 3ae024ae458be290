/* Every operation reserves its room before it changes anything, so a failure leaves the aggregates as they were. */
#include "libiol/api/aggregate.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define LEAST_CAPACITY 8

struct place {
    size_t index; /* in storage */
    size_t skip;  /* bytes into that slice */
};

static bool within(const struct iol_agg *agg, size_t offset, size_t length)
{
    return offset <= agg->length && length <= agg->length - offset;
}

/* Searches from the nearer end. */
static struct place locate(const struct iol_agg *agg, size_t offset)
{
    if (offset >= agg->length / 2) {
        size_t index = agg->end, start = agg->length;
        while (start > offset)
            start -= agg->storage[--index].length;
        return (struct place){index, offset - start};
    }
    size_t index = agg->first;
    while (offset >= agg->storage[index].length)
        offset -= agg->storage[index++].length;
    return (struct place){index, offset};
}

/* The part of a slice at `place`, of at most `most` bytes. Moves `place` to the next slice. */
static struct iol_slice step(const struct iol_agg *agg, struct place *place, size_t most)
{
    struct iol_slice slice = agg->storage[place->index];
    slice.data += place->skip;
    slice.length = MIN(slice.length - place->skip, most);
    *place = (struct place){place->index + 1, 0};
    return slice;
}

int iol_agg_reserve(struct iol_agg *agg, size_t slices, size_t bytes)
{
    if (bytes > SSIZE_MAX - agg->length)
        return -EOVERFLOW;
    if (slices <= agg->capacity - agg->end)
        return 0;
    size_t count = iol_agg_count(agg), capacity = MAX(2 * count + slices, LEAST_CAPACITY);
    if (capacity > agg->capacity) {
        struct iol_slice *storage = reallocarray(agg->storage, capacity, sizeof *storage);
        if (!storage)
            return -ENOMEM;
        agg->storage = storage;
        agg->capacity = capacity;
    }
    memmove(agg->storage, agg->storage + agg->first, count * sizeof *agg->storage);
    agg->first = 0;
    agg->end = count;
    return 0;
}

void iol_agg_push(struct iol_agg *agg, struct iol_slice slice)
{
    struct iol_slice *last = agg->end > agg->first ? &agg->storage[agg->end - 1] : NULL;
    agg->length += slice.length;
    if (last && last->buf == slice.buf && last->data + last->length == slice.data)
        last->length += slice.length;
    else if (slice.length) {
        /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the caller has reserved room */
        agg->storage[agg->end++] = slice;
        return;
    }
    iol_buf_release(slice.buf);
}

int iol_agg_new(struct iol_agg **agg)
{
    struct iol_agg *made = calloc(1, sizeof *made);
    if (!made)
        return -ENOMEM;
    *agg = made;
    return 0;
}

void iol_agg_clear(struct iol_agg *agg)
{
    for (size_t index = agg->first; index < agg->end; index++)
        iol_buf_release(agg->storage[index].buf);
    agg->first = agg->end = agg->length = 0;
}

void iol_agg_finish(struct iol_agg *agg)
{
    iol_agg_clear(agg);
    free(agg->storage);
    *agg = (struct iol_agg){0};
}

void iol_agg_free(struct iol_agg *agg)
{
    if (agg)
        iol_agg_finish(agg);
    free(agg);
}

size_t iol_agg_length(const struct iol_agg *agg)
{
    return agg->length;
}

size_t iol_agg_count(const struct iol_agg *agg)
{
    return agg->end - agg->first;
}

int iol_agg_truncate(struct iol_agg *agg, size_t length)
{
    if (length > agg->length)
        return -ERANGE;
    struct place cut = locate(agg, length);
    if (cut.skip)
        agg->storage[cut.index++].length = cut.skip;
    while (agg->end > cut.index)
        iol_buf_release(agg->storage[--agg->end].buf);
    agg->length = length;
    return 0;
}

int iol_agg_drop(struct iol_agg *agg, size_t length)
{
    if (length > agg->length)
        return -ERANGE;
    struct place cut = locate(agg, length);
    while (agg->first < cut.index)
        iol_buf_release(agg->storage[agg->first++].buf);
    if (cut.skip) {
        agg->storage[cut.index].data += cut.skip;
        agg->storage[cut.index].length -= cut.skip;
    }
    agg->length -= length;
    return 0;
}

/* The two differ. */
static int append_range(struct iol_agg *agg, const struct iol_agg *source, size_t offset, size_t length)
{
    if (!length)
        return 0;
    struct place place = locate(source, offset);
    size_t slices = 0;
    for (size_t covered = 0; covered < place.skip + length; slices++)
        covered += source->storage[place.index + slices].length;
    int error = iol_agg_reserve(agg, slices, length);
    while (!error && length) {
        struct iol_slice slice = step(source, &place, length);
        length -= slice.length;
        iol_buf_hold(slice.buf);
        iol_agg_push(agg, slice);
    }
    return error;
}

int iol_agg_slice(struct iol_agg *agg, const struct iol_agg *source, size_t offset, size_t length)
{
    if (!within(source, offset, length))
        return -ERANGE;
    if (agg != source)
        return append_range(agg, source, offset, length);
    struct iol_agg range = {0};
    int error = append_range(&range, source, offset, length);
    if (!error)
        error = iol_agg_concat(agg, &range);
    iol_agg_finish(&range);
    return error;
}

int iol_agg_append(struct iol_agg *agg, const struct iol_agg *source)
{
    return iol_agg_slice(agg, source, 0, source->length);
}

int iol_agg_concat(struct iol_agg *agg, struct iol_agg *tail)
{
    int error = agg == tail ? -EINVAL : iol_agg_reserve(agg, iol_agg_count(tail), tail->length);
    if (error)
        return error;
    for (size_t index = tail->first; index < tail->end; index++)
        iol_agg_push(agg, tail->storage[index]);
    tail->first = tail->end = tail->length = 0;
    return 0;
}

int iol_agg_split(struct iol_agg *agg, size_t offset, struct iol_agg *tail)
{
    int error = agg == tail ? -EINVAL : iol_agg_slice(tail, agg, offset, agg->length - offset);
    return error ? error : iol_agg_truncate(agg, offset);
}

int iol_agg_replace(struct iol_agg *agg, size_t offset, size_t length, const struct iol_agg *source)
{
    if (!within(agg, offset, length))
        return -ERANGE;
    struct iol_agg rest = {0};
    int error = source ? append_range(&rest, source, 0, source->length) : 0;
    if (!error)
        error = append_range(&rest, agg, offset + length, agg->length - offset - length);
    if (!error)
        error = rest.length > SSIZE_MAX - offset ? -EOVERFLOW : iol_agg_reserve(agg, iol_agg_count(&rest), 0);
    if (!error) {
        iol_agg_truncate(agg, offset);
        iol_agg_concat(agg, &rest);
    }
    iol_agg_finish(&rest);
    return error;
}

int iol_agg_prepend(struct iol_agg *agg, const struct iol_agg *source)
{
    return iol_agg_replace(agg, 0, 0, source);
}

size_t iol_agg_at(const struct iol_agg *agg, size_t index, const void **data)
{
    if (index >= iol_agg_count(agg))
        return 0;
    *data = agg->storage[agg->first + index].data;
    return agg->storage[agg->first + index].length;
}

int iol_agg_iovecs(const struct iol_agg *agg, size_t offset, struct iovec *vectors, int capacity)
{
    if (capacity < 0)
        return -EINVAL;
    if (offset > agg->length)
        return -ERANGE;
    int filled = 0;
    for (struct place place = locate(agg, offset); place.index < agg->end && filled < capacity;) {
        struct iol_slice slice = step(agg, &place, SIZE_MAX);
        vectors[filled++] = (struct iovec){(void *)slice.data, slice.length};
    }
    return filled;
}

int iol_agg_copy_out(const struct iol_agg *agg, size_t offset, size_t length, void *destination)
{
    if (!within(agg, offset, length))
        return -ERANGE;
    for (struct place place = locate(agg, offset); length;) {
        struct iol_slice slice = step(agg, &place, length);
        destination = mempcpy(destination, slice.data, slice.length);
        length -= slice.length;
    }
    return 0;
}

int iol_draft_seal(struct iol_draft *draft, size_t length, struct iol_agg *agg)
{
    int error = length > draft->size ? -ERANGE : iol_agg_reserve(agg, 1, length);
    if (!error)
        iol_agg_push(agg, (struct iol_slice){&draft->buf, draft->buf.data, length});
    return error;
}

int iol_agg_append_bytes(struct iol_agg *agg, const void *data, size_t length)
{
    if (!length)
        return 0;
    struct iol_draft *draft = iol_draft_private(length);
    if (!draft)
        return -ENOMEM;
    memcpy(draft->writable, data, length);
    int error = iol_draft_seal(draft, length, agg);
    if (error)
        iol_draft_free(draft);
    return error;
}

int iol_agg_prepend_bytes(struct iol_agg *agg, const void *data, size_t length)
{
    struct iol_agg front = {0};
    int error = iol_agg_append_bytes(&front, data, length);
    if (!error)
        error = iol_agg_prepend(agg, &front);
    iol_agg_finish(&front);
    return error;
}

struct external {
    struct iol_buf buf;
    void (*release)(void *context);
    void *context;
};

static void destroy_external(struct iol_buf *buf)
{
    struct external *external = (struct external *)buf;
    if (external->release)
        external->release(external->context);
    free(external);
}

int iol_agg_append_external(struct iol_agg *agg, const void *data, size_t length, void (*release)(void *context),
                            void *context)
{
    int error = iol_agg_reserve(agg, 1, length);
    if (error)
        return error;
    struct external *external = malloc(sizeof *external);
    if (!external)
        return -ENOMEM;
    *external = (struct external){.release = release, .context = context};
    iol_buf_init(&external->buf, IOL_BUF_PRIVATE, data, destroy_external);
    iol_agg_push(agg, (struct iol_slice){&external->buf, data, length});
    return 0;
}
