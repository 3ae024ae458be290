#include "libiol/api/pool.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "libiol/api/shared.h"
#include "protocol/layout.h"

#define UNIT ((size_t)256)
#define BACKING_STEP ((size_t)64 << 10)

static unsigned order_for(size_t size)
{
    unsigned order = 0;
    while (UNIT << order < size)
        order++;
    return order;
}

void iol_pool_release(struct iol_pool *pool)
{
    if (atomic_fetch_sub(&pool->references, 1) != 1)
        return;
    if (!iol_inherited(&pool->owned)) {
        munmap(pool->writable, pool->capacity);
        if (pool->readable)
            munmap(pool->readable, pool->capacity);
    }
    iol_owned_close(&pool->owned);
    iol_buddy_finish(&pool->space);
    free(pool);
}

void iol_pool_leave(struct iol_pool *pool)
{
    if (atomic_fetch_sub(&pool->users, 1) == 1)
        iol_pool_release(pool);
}

int iol_pool_new(size_t capacity, struct iol_pool **pool)
{
    if (!capacity || capacity > IOL_POOL_MAX_BYTES)
        return -EINVAL;
    unsigned order = order_for(MAX(capacity, IOL_PAGE));
    struct iol_pool *made = malloc(sizeof *made);
    if (!made)
        return -ENOMEM;
    *made = (struct iol_pool){.serial = iol_next_serial(), .capacity = UNIT << order, .users = 1, .references = 1};
    pthread_mutex_init(&made->lock, NULL);
    int fd = iol_shared_new("iol-pool", made->capacity, true, &made->writable);
    if (fd < 0) {
        free(made);
        return fd;
    }
    iol_owned_begin(&made->owned, fd);
    int error = iol_shared_map(fd, made->capacity, PROT_READ, &made->readable);
    if (!error && !iol_buddy_init(&made->space, order))
        error = -ENOMEM;
    if (error)
        iol_pool_leave(made);
    else
        *pool = made;
    return error;
}

static void destroy_pooled(struct iol_buf *buf)
{
    struct iol_pooled *pooled = (struct iol_pooled *)buf;
    struct iol_pool *pool = pooled->pool;
    if (!iol_inherited(&pool->owned)) {
        pthread_mutex_lock(&pool->lock);
        iol_buddy_give(&pool->space, order_for(pooled->draft.size), (buf->data - (char *)pool->readable) / UNIT);
        pthread_mutex_unlock(&pool->lock);
    }
    free(pooled);
    iol_pool_leave(pool);
}

static bool back_up_to(struct iol_pool *pool, size_t end)
{
    if (end <= pool->backed)
        return true;
    end = MIN(roundup(end, BACKING_STEP), pool->capacity);
    while (fallocate(pool->owned.fd, 0, (off_t)pool->backed, (off_t)(end - pool->backed)) < 0)
        if (errno != EINTR)
            return false;
    pool->backed = end;
    return true;
}

/* Returns an offset in the pool. */
static ssize_t find_room(struct iol_pool *pool, size_t size)
{
    size_t unit;
    unsigned order = order_for(size);
    pthread_mutex_lock(&pool->lock);
    ssize_t offset = iol_buddy_take(&pool->space, order, &unit) ? (ssize_t)(unit * UNIT) : -ENOBUFS;
    if (offset >= 0 && !back_up_to(pool, offset + size)) {
        iol_buddy_give(&pool->space, order, unit);
        offset = -ENOMEM;
    }
    pthread_mutex_unlock(&pool->lock);
    return offset;
}

int iol_pool_take(struct iol_pool *pool, size_t size, struct iol_draft **draft)
{
    if (iol_inherited(&pool->owned))
        return -EBADF;
    if (size > pool->capacity)
        return -EMSGSIZE;
    struct iol_pooled *pooled = malloc(sizeof *pooled);
    ssize_t offset = pooled ? find_room(pool, size) : -ENOMEM;
    if (offset < 0) {
        free(pooled);
        return (int)offset;
    }
    *pooled = (struct iol_pooled){{.writable = (char *)pool->writable + offset, .size = size}, pool};
    iol_buf_init(&pooled->draft.buf, IOL_BUF_POOLED, (char *)pool->readable + offset, destroy_pooled);
    atomic_fetch_add(&pool->users, 1);
    *draft = &pooled->draft;
    return 0;
}
