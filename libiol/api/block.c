#include "libiol/api/block.h"

#include <errno.h>
#include <stdlib.h>

#include "protocol/client_shm.h"

/* Guarded by IOL_LOCK_BLOCKS. */
static struct iol_block *buckets[IOL_MAX_PINS];

static struct iol_block **bucket_of(uint32_t buffer)
{
    return &buckets[buffer % IOL_MAX_PINS];
}

/* A block with no reference left is on its way out of the table, in another thread. */
static bool hold_if_alive(struct iol_buf *buf)
{
    size_t references = IOL_LOAD(buf->references);
    while (references && !atomic_compare_exchange_weak(&buf->references, &references, references + 1))
        ;
    return references != 0;
}

static struct iol_block *find(uint64_t instance, uint32_t buffer, uint64_t generation)
{
    iol_lock(IOL_LOCK_BLOCKS);
    struct iol_block *block = *bucket_of(buffer);
    while (block && !(block->buf.generation == generation && block->view.buffer == buffer &&
                      block->buf.origin == instance && hold_if_alive(&block->buf)))
        block = block->next;
    iol_unlock(IOL_LOCK_BLOCKS);
    return block;
}

static void destroy(struct iol_buf *buf)
{
    struct iol_block *block = (struct iol_block *)buf;
    iol_lock(IOL_LOCK_BLOCKS);
    struct iol_block **link = bucket_of(block->view.buffer);
    while (*link != block)
        link = &(*link)->next;
    *link = block->next;
    iol_unlock(IOL_LOCK_BLOCKS);
    iol_view_release(&block->view);
    iol_usage_add(IOL_USAGE_PINS, -1);
    free(block);
}

static struct iol_block *add(struct iol_view *view)
{
    struct iol_block *block = malloc(sizeof *block);
    if (!block) {
        iol_view_release(view);
        return NULL;
    }
    iol_buf_init(&block->buf, IOL_BUF_CACHED, view->data, destroy);
    block->buf.origin = view->instance;
    block->buf.generation = view->generation;
    block->view = *view;
    iol_usage_add(IOL_USAGE_PINS, 1);

    iol_lock(IOL_LOCK_BLOCKS);
    block->next = *bucket_of(view->buffer);
    *bucket_of(view->buffer) = block;
    iol_unlock(IOL_LOCK_BLOCKS);
    return block;
}

struct iol_block *iol_block_of_view(struct iol_view *view)
{
    struct iol_block *block = find(view->instance, view->buffer, view->generation);
    if (!block)
        return add(view);
    iol_view_release(view);
    return block;
}

int iol_block_adopt(uint64_t instance, uint32_t buffer, uint64_t generation, struct iol_block **block)
{
    *block = find(instance, buffer, generation);
    if (*block)
        return 0;
    struct iol_view view;
    int error = iol_view_adopt(instance, buffer, generation, &view);
    if (error)
        return error;
    *block = add(&view);
    return *block ? 0 : -ENOMEM;
}
