#include "libiol/api/buffer.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define SPARES 8

struct heap_draft {
    struct iol_draft draft;
    _Alignas(max_align_t) char bytes[];
};

/* Given to free, these would go back to the kernel, and a stream of reads would fault each page in anew. */
static struct heap_draft *_Atomic spares[SPARES];

void iol_buf_init(struct iol_buf *buf, enum iol_buf_kind kind, const void *data, void (*destroy)(struct iol_buf *))
{
    *buf = (struct iol_buf){1, kind, data, 0, iol_next_serial(), destroy};
    iol_usage_add(IOL_USAGE_BUFFERS, 1);
}

void iol_buf_release(struct iol_buf *buf)
{
    /* Every holder's reads of the bytes come before the last holder hands them back. */
    if (atomic_fetch_sub_explicit(&buf->references, 1, memory_order_acq_rel) != 1)
        return;
    iol_usage_add(IOL_USAGE_BUFFERS, -1);
    buf->destroy(buf);
}

static void destroy_heap(struct iol_buf *buf)
{
    struct heap_draft *heap = (struct heap_draft *)buf;
    for (int index = 0; heap && heap->draft.size == IOL_COPY_BYTES && index < SPARES; index++)
        heap = atomic_exchange(&spares[index], heap);
    free(heap);
}

static struct heap_draft *allocate(size_t size)
{
    struct heap_draft *heap = NULL;
    for (int index = 0; !heap && size == IOL_COPY_BYTES && index < SPARES; index++)
        heap = atomic_exchange(&spares[index], NULL);
    return heap || size >= SSIZE_MAX - sizeof *heap ? heap : malloc(sizeof *heap + size);
}

struct iol_draft *iol_draft_private(size_t size)
{
    struct heap_draft *heap = allocate(size);
    if (!heap)
        return NULL;
    heap->draft = (struct iol_draft){.writable = heap->bytes, .size = size};
    iol_buf_init(&heap->draft.buf, IOL_BUF_PRIVATE, NULL, destroy_heap);
    heap->draft.buf.data = heap->bytes;
    return &heap->draft;
}

struct iol_draft *iol_draft_shrink(struct iol_draft *draft, size_t size)
{
    struct heap_draft *heap = size < draft->size / 4 ? realloc(draft, sizeof *heap + size) : NULL;
    if (!heap)
        return draft;
    heap->draft.buf.data = heap->draft.writable = heap->bytes;
    heap->draft.size = size;
    return &heap->draft;
}

void *iol_draft_data(struct iol_draft *draft)
{
    return draft->writable;
}

void iol_draft_free(struct iol_draft *draft)
{
    if (draft)
        iol_buf_release(&draft->buf);
}
