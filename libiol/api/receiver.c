/* The receiving end of a channel. */
#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "libiol/api/aggregate.h"
#include "libiol/api/block.h"
#include "libiol/api/channel.h"
#include "libiol/api/pool.h"
#include "libiol/api/shared.h"

/* A pool of the sender's, mapped read-only. */
struct granted {
    _Atomic size_t references;
    uint64_t serial;
    void *memory;
    size_t size;
};

struct receiver {
    struct iol_channel channel;
    _Atomic size_t references; /* the handle, and each borrowed buffer */
    uint64_t origin;
    int failure; /* once the two ends disagree, every receive gives this */

    uint64_t taken, taken_bytes, returned;
    struct granted *grants[IOL_GRANTS];
    struct iol_agg message; /* as much of the next one as has been taken */
    bool message_whole;

    struct iol_draft *copy; /* awaits the bytes of a block that could not be pinned */
    bool copy_arrived;
};

struct borrowed {
    struct iol_buf buf;
    struct receiver *receiver;
    struct granted *pool;
    uint16_t lease;
};

static void release_granted(const struct receiver *receiver, struct granted *pool)
{
    if (!pool || atomic_fetch_sub(&pool->references, 1) != 1)
        return;
    if (!iol_inherited(&receiver->channel.owned))
        munmap(pool->memory, pool->size);
    free(pool);
}

static void release_receiver(struct receiver *receiver)
{
    if (atomic_fetch_sub(&receiver->references, 1) != 1)
        return;
    iol_channel_finish(&receiver->channel);
    free(receiver);
}

static void return_lease(struct receiver *receiver, uint16_t lease)
{
    struct iol_ring *ring = receiver->channel.ring;
    pthread_mutex_lock(&receiver->channel.lock);
    IOL_STORE(ring->returns[receiver->returned++ % IOL_LEASES], lease);
    IOL_RELEASE(ring->returned, receiver->returned);
    pthread_mutex_unlock(&receiver->channel.lock);
}

static void destroy_borrowed(struct iol_buf *buf)
{
    struct borrowed *borrowed = (struct borrowed *)buf;
    struct receiver *receiver = borrowed->receiver;
    if (!iol_inherited(&receiver->channel.owned)) {
        return_lease(receiver, borrowed->lease);
        iol_channel_wake_peer(&receiver->channel);
    }
    release_granted(receiver, borrowed->pool);
    release_receiver(receiver);
    free(borrowed);
}

static int accept_ring(struct receiver *receiver, int fd)
{
    void *memory;
    int error = iol_shared_map(fd, sizeof(struct iol_ring), PROT_READ | PROT_WRITE, &memory);
    if (!error)
        receiver->channel.ring = memory;
    return error;
}

static int accept_grant(struct receiver *receiver, const struct iol_wire_packet *packet, int fd)
{
    struct granted *pool = malloc(sizeof *pool);
    if (!pool)
        return -ENOMEM;
    *pool = (struct granted){.references = 1, .serial = packet->serial, .size = packet->size};
    int error = pool->size > IOL_POOL_MAX_BYTES ? -EPROTO : iol_shared_map(fd, pool->size, PROT_READ, &pool->memory);
    if (error)
        free(pool);
    else
        receiver->grants[packet->index] = pool;
    return error;
}

static int accept_packet(struct receiver *receiver, const struct iol_wire_packet *packet, int fd, size_t body_length)
{
    if (!receiver->channel.ring)
        return packet->type == IOL_PACKET_RING ? accept_ring(receiver, fd) : -EPROTO;
    switch (packet->type) {
    case IOL_PACKET_WAKE:
        return 0;
    case IOL_PACKET_GRANT:
    case IOL_PACKET_FORGET:
        if (packet->index >= IOL_GRANTS)
            return -EPROTO;
        release_granted(receiver, receiver->grants[packet->index]);
        receiver->grants[packet->index] = NULL;
        return packet->type == IOL_PACKET_GRANT ? accept_grant(receiver, packet, fd) : 0;
    case IOL_PACKET_COPY:
        receiver->copy_arrived =
            receiver->copy && packet->serial == receiver->taken + 1 && body_length == receiver->copy->size;
        return receiver->copy_arrived ? 0 : -EPROTO;
    default:
        return -EPROTO;
    }
}

static void drain(struct iol_channel *channel)
{
    struct receiver *receiver = (struct receiver *)channel;
    while (!receiver->failure && !channel->peer_gone) {
        struct iol_wire_packet packet;
        struct iovec body = {0};
        int fd;
        if (receiver->copy && !receiver->copy_arrived)
            body = (struct iovec){receiver->copy->writable, receiver->copy->size};
        ssize_t result = iol_wire_get(channel->owned.fd, &packet, &fd, body);
        if (result == -EAGAIN)
            return;
        if (result == -EPIPE)
            channel->peer_gone = true;
        else
            receiver->failure = result < 0 ? (int)result : accept_packet(receiver, &packet, fd, result);
        if (fd >= 0)
            close(fd);
    }
}

static bool fits(const struct iol_wire_slice *loan, size_t size)
{
    return (size_t)loan->offset + loan->length <= size;
}

static struct granted *find_granted(const struct receiver *receiver, const struct iol_wire_slice *loan)
{
    struct granted *pool = loan->index < IOL_GRANTS ? receiver->grants[loan->index] : NULL;
    return pool && pool->serial == loan->source ? pool : NULL;
}

static int take_pooled(struct receiver *receiver, const struct iol_wire_slice *loan, struct iol_slice *slice)
{
    if (!find_granted(receiver, loan))
        drain(&receiver->channel);
    struct granted *pool = find_granted(receiver, loan);
    if (!pool || !fits(loan, pool->size))
        return receiver->failure ? receiver->failure : -EPROTO;
    struct borrowed *borrowed = malloc(sizeof *borrowed);
    if (!borrowed)
        return -ENOMEM;
    *borrowed = (struct borrowed){.receiver = receiver, .pool = pool, .lease = loan->lease};
    iol_buf_init(&borrowed->buf, IOL_BUF_PRIVATE, pool->memory, destroy_borrowed);
    borrowed->buf.origin = receiver->origin;
    borrowed->buf.generation = loan->generation;
    atomic_fetch_add(&pool->references, 1);
    atomic_fetch_add(&receiver->references, 1);
    *slice = (struct iol_slice){&borrowed->buf, borrowed->buf.data + loan->offset, loan->length};
    if (loan->kind == IOL_WIRE_POOLED)
        iol_usage_add(IOL_USAGE_CHANNEL_SHARED_BYTES, loan->length);
    return 0;
}

static int take_copy(struct receiver *receiver, const struct iol_wire_slice *loan, struct iol_slice *slice)
{
    if (!receiver->copy_arrived)
        return receiver->channel.peer_gone ? -ECONNRESET : -EAGAIN;
    *slice = (struct iol_slice){&receiver->copy->buf, receiver->copy->buf.data, receiver->copy->size};
    receiver->copy = NULL;
    receiver->copy_arrived = false;
    return_lease(receiver, loan->lease);
    return 0;
}

/* The sender still has the bytes. It is woken even if it does not wait, since it cannot know that it should. */
static int ask_for_copy(struct receiver *receiver, const struct iol_wire_slice *loan)
{
    receiver->copy = iol_draft_private(loan->length);
    if (!receiver->copy)
        return -ENOMEM;
    IOL_RELEASE(receiver->channel.ring->copy_wanted, receiver->taken + 1);
    IOL_STORE(receiver->channel.ring->sender_waits, 1);
    iol_channel_wake_peer(&receiver->channel);
    return receiver->channel.peer_gone ? -ECONNRESET : -EAGAIN;
}

static int take_cached(struct receiver *receiver, const struct iol_wire_slice *loan, struct iol_slice *slice)
{
    struct iol_block *block;
    if (!fits(loan, IOL_BLOCK))
        return -EPROTO;
    int error = iol_block_adopt(loan->source, loan->index, loan->generation, &block);
    if (error == -ESTALE)
        IOL_STORE(receiver->channel.ring->foreign_instance, loan->source);
    if (error)
        return ask_for_copy(receiver, loan);
    if (!fits(loan, block->view.length)) {
        iol_buf_release(&block->buf);
        return -EPROTO;
    }
    *slice = (struct iol_slice){&block->buf, block->buf.data + loan->offset, loan->length};
    iol_usage_add(IOL_USAGE_CHANNEL_SHARED_BYTES, loan->length);
    return_lease(receiver, loan->lease);
    return 0;
}

static int take_loan(struct receiver *receiver)
{
    struct iol_ring *ring = receiver->channel.ring;
    struct iol_wire_slice loan = ring->loans[receiver->taken % IOL_RING_SLICES];

    /* What is checked must be what is used, so the compiler may not read the ring again. */
    atomic_signal_fence(memory_order_seq_cst);
    if (!loan.length || receiver->message.length + loan.length > IOL_MESSAGE_MAX_BYTES ||
        iol_agg_count(&receiver->message) == IOL_MESSAGE_MAX_SLICES)
        return -EPROTO;
    struct iol_slice slice;
    int error = iol_agg_reserve(&receiver->message, 1, loan.length);
    if (error)
        return error;
    if (receiver->copy)
        error = take_copy(receiver, &loan, &slice);
    else
        error = (loan.kind == IOL_WIRE_CACHED ? take_cached : take_pooled)(receiver, &loan, &slice);
    if (error)
        return error;
    iol_agg_push(&receiver->message, slice);
    receiver->message_whole = loan.ends_message;
    receiver->taken_bytes += loan.length;
    IOL_STORE(ring->taken_bytes, receiver->taken_bytes);
    IOL_RELEASE(ring->taken, ++receiver->taken);
    return 0;
}

/* 1 once a message is whole, 0 at the end. */
static int take_message(struct receiver *receiver)
{
    struct iol_ring *ring = receiver->channel.ring;
    while (ring && !receiver->message_whole) {
        /* In this order, since the sender closes after its last message. */
        bool closed = IOL_ACQUIRE(ring->sender_closed);
        if (IOL_ACQUIRE(ring->sent) == receiver->taken) {
            if (closed)
                return 0;
            break;
        }
        int error = take_loan(receiver);
        if (error)
            return error;
    }
    if (receiver->message_whole)
        return 1;
    return receiver->channel.peer_gone ? -ECONNRESET : -EAGAIN;
}

static ssize_t try_receive(struct iol_channel *channel, void *agg)
{
    struct receiver *receiver = (struct receiver *)channel;
    uint64_t taken = receiver->taken;
    int result = receiver->failure ? receiver->failure : take_message(receiver);
    if (receiver->taken != taken)
        iol_channel_wake_peer(channel);
    if (result <= 0)
        return result;
    ssize_t length = (ssize_t)receiver->message.length;
    int error = iol_agg_concat(agg, &receiver->message);
    receiver->message_whole = error != 0;
    return error ? error : length;
}

ssize_t iol_channel_receive(struct iol_channel *channel, struct iol_agg *agg, unsigned flags)
{
    int error = iol_channel_check(channel, false, flags);
    return error ? error : iol_channel_await(channel, try_receive, agg, flags);
}

int iol_receiver_open(int socket, struct iol_channel **channel)
{
    struct receiver *receiver = calloc(1, sizeof *receiver);
    if (!receiver)
        return -ENOMEM;
    receiver->references = 1;
    receiver->origin = iol_next_serial();
    iol_channel_init(&receiver->channel, socket, false, drain);
    *channel = &receiver->channel;
    return 0;
}

void iol_receiver_close(struct iol_channel *channel)
{
    struct receiver *receiver = (struct receiver *)channel;
    if (channel->ring && !iol_inherited(&channel->owned)) {
        IOL_RELEASE(channel->ring->receiver_closed, 1);
        iol_channel_wake_peer(channel);
    }
    iol_draft_free(receiver->copy);
    iol_agg_finish(&receiver->message);
    for (int index = 0; index < IOL_GRANTS; index++)
        release_granted(receiver, receiver->grants[index]);
    release_receiver(receiver);
}
