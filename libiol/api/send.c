#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/param.h>

#include "libiol/api/block.h"
#include "libiol/api/pool.h"
#include "libiol/api/sender.h"
#include "libiol/session/session.h"

/* Address space only. Whatever its slices round up to, the largest message fits. */
#define STAGING_BYTES ((size_t)4 * IOL_MESSAGE_MAX_BYTES)

static bool receiver_left(const struct iol_sender *sender)
{
    return sender->channel.peer_gone || IOL_ACQUIRE(sender->channel.ring->receiver_closed);
}

static bool has_room(const struct iol_sender *sender, size_t slices)
{
    const struct iol_ring *ring = sender->channel.ring;

    /* Pairs with the release in take_loan: the receiver has copied those entries out. */
    uint64_t queued = sender->sent - IOL_ACQUIRE(ring->taken);
    return queued <= IOL_RING_SLICES - slices && sender->leases_out + slices <= IOL_LEASES &&
           sender->sent_bytes - IOL_LOAD(ring->taken_bytes) < IOL_WINDOW_BYTES;
}

/* A block is of no use to the receiver if its daemon has died, or is not the receiver's. */
static bool receiver_can_pin(const struct iol_sender *sender, const struct iol_view *view)
{
    return view->instance != IOL_LOAD(sender->channel.ring->foreign_instance) &&
           (IOL_LOAD(view->pin.session->tables.header->life) & IOL_LIFE_OWNER);
}

/* Replaces a slice with a copy in the staging pool, to which the caller gets the reference. */
static int stage(struct iol_sender *sender, struct iol_slice *slice)
{
    struct iol_draft *draft;
    int error = sender->staging ? 0 : iol_pool_new(STAGING_BYTES, &sender->staging);
    if (!error)
        error = iol_sender_grant(sender, sender->staging);
    if (error)
        return error;
    error = iol_pool_take(sender->staging, slice->length, &draft);
    if (error)
        return error == -ENOBUFS ? -EAGAIN : error;
    memcpy(draft->writable, slice->data, slice->length);
    iol_usage_add(IOL_USAGE_CHANNEL_COPIED_BYTES, (int64_t)slice->length);
    *slice = (struct iol_slice){&draft->buf, draft->buf.data, slice->length};
    return 0;
}

static int describe(const struct iol_sender *sender, const struct iol_slice *slice, struct iol_wire_slice *loan)
{
    const struct iol_buf *buf = slice->buf;
    *loan = (struct iol_wire_slice){.generation = buf->generation, .length = slice->length};
    if (buf->kind == IOL_BUF_CACHED) {
        loan->kind = IOL_WIRE_CACHED;
        loan->source = buf->origin;
        loan->index = iol_view_of(buf)->buffer;
        loan->offset = slice->data - buf->data;
        return 0;
    }
    const struct iol_pool *pool = iol_pool_of(buf);
    int grant = iol_sender_find_grant(sender, pool);
    loan->kind = pool == sender->staging ? IOL_WIRE_STAGED : IOL_WIRE_POOLED;
    loan->source = pool->serial;
    loan->index = grant;
    loan->offset = slice->data - (const char *)pool->readable;
    return grant < 0 ? grant : 0;
}

/* Fills a place in the ring that the receiver does not see yet. */
static int lend(struct iol_sender *sender, struct iol_slice slice, uint64_t position, bool ends_message)
{
    bool by_reference = slice.buf->kind == IOL_BUF_POOLED ||
                        (slice.buf->kind == IOL_BUF_CACHED && receiver_can_pin(sender, iol_view_of(slice.buf)));
    struct iol_wire_slice loan;
    int error = by_reference ? 0 : stage(sender, &slice);
    if (!error)
        error = describe(sender, &slice, &loan);
    if (error)
        return error;
    if (by_reference)
        iol_buf_hold(slice.buf);
    loan.lease = sender->queued[position % IOL_RING_SLICES] = iol_lease_begin(sender, slice);
    loan.ends_message = ends_message;
    sender->channel.ring->loans[position % IOL_RING_SLICES] = loan;
    return 0;
}

static int put_message(struct iol_sender *sender, const struct iol_agg *agg)
{
    size_t count = iol_agg_count(agg);
    if (receiver_left(sender))
        return -EPIPE;
    if (!has_room(sender, count))
        return -EAGAIN;
    for (size_t done = 0; done < count; done++) {
        int error = lend(sender, agg->storage[agg->first + done], sender->sent + done, done == count - 1);
        if (!error)
            continue;
        while (done--)
            iol_lease_end(sender, sender->queued[(sender->sent + done) % IOL_RING_SLICES]);
        return error;
    }
    sender->sent += count;
    sender->sent_bytes += agg->length;
    IOL_RELEASE(sender->channel.ring->sent, sender->sent);
    iol_channel_wake_peer(&sender->channel);
    return sender->channel.peer_gone ? -EPIPE : 0;
}

static struct iol_sender *enter(struct iol_channel *channel)
{
    pthread_mutex_lock(&channel->lock);
    iol_sender_collect((struct iol_sender *)channel);
    return (struct iol_sender *)channel;
}

static ssize_t leave(struct iol_sender *sender, ssize_t result)
{
    pthread_mutex_unlock(&sender->channel.lock);
    return result;
}

static ssize_t try_send(struct iol_channel *channel, void *agg)
{
    struct iol_sender *sender = enter(channel);
    return leave(sender, put_message(sender, agg));
}

static ssize_t try_flush(struct iol_channel *channel, void *unused)
{
    (void)unused;
    struct iol_sender *sender = enter(channel);
    bool left = receiver_left(sender);
    if (IOL_ACQUIRE(channel->ring->taken) != sender->sent)
        return leave(sender, left ? -EPIPE : -EAGAIN);

    /* Blocks came back before they were counted as taken, perhaps since the look above. */
    iol_sender_collect(sender);
    return leave(sender, 0);
}

static ssize_t try_reclaim(struct iol_channel *channel, void *unused)
{
    (void)unused;
    struct iol_sender *sender = enter(channel);
    ssize_t count = MIN(sender->came_back, (unsigned)INT_MAX);
    sender->came_back = 0;
    return leave(sender, count || !sender->leases_out ? count : -EAGAIN);
}

int iol_channel_send(struct iol_channel *channel, const struct iol_agg *agg, unsigned flags)
{
    int error = iol_channel_check(channel, true, flags);
    if (error || !agg->length)
        return error;
    if (agg->length > IOL_MESSAGE_MAX_BYTES || iol_agg_count(agg) > IOL_MESSAGE_MAX_SLICES)
        return -EMSGSIZE;
    return (int)iol_channel_await(channel, try_send, (void *)agg, flags);
}

int iol_channel_flush(struct iol_channel *channel, unsigned flags)
{
    int error = iol_channel_check(channel, true, flags);
    if (error)
        return error;

    /* An idle sender calls this when its descriptor is readable, which it must then cease to be. */
    channel->drain(channel);
    return (int)iol_channel_await(channel, try_flush, NULL, flags);
}

int iol_channel_reclaim(struct iol_channel *channel, unsigned flags)
{
    int error = iol_channel_check(channel, true, flags);
    return error ? error : (int)iol_channel_await(channel, try_reclaim, NULL, flags);
}
