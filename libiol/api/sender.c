#include "libiol/api/sender.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "libiol/api/pool.h"
#include "libiol/api/shared.h"

static struct iol_sender *senders;

uint16_t iol_lease_begin(struct iol_sender *sender, struct iol_slice slice)
{
    uint16_t lease = sender->spare_count ? sender->spare[--sender->spare_count] : sender->leases_out;
    sender->leases_out++;
    sender->leases[lease] = slice;
    return lease;
}

void iol_lease_end(struct iol_sender *sender, unsigned lease)
{
    if (lease >= IOL_LEASES || !sender->leases[lease].buf)
        return;
    iol_buf_release(sender->leases[lease].buf);
    sender->leases[lease].buf = NULL;
    sender->spare[sender->spare_count++] = lease;
    sender->leases_out--;
}

static void answer_with_copy(struct iol_sender *sender)
{
    uint64_t wanted = IOL_ACQUIRE(sender->channel.ring->copy_wanted);
    if (wanted <= sender->copy_answered || wanted > sender->sent)
        return;
    const struct iol_slice *slice = &sender->leases[sender->queued[(wanted - 1) % IOL_RING_SLICES]];
    if (!slice->buf || slice->buf->kind != IOL_BUF_CACHED)
        return;
    struct iol_wire_packet packet = {.type = IOL_PACKET_COPY, .serial = wanted};
    if (iol_wire_put(sender->channel.owned.fd, packet, -1, (struct iovec){(void *)slice->data, slice->length}) == 0) {
        sender->copy_answered = wanted;
        iol_usage_add(IOL_USAGE_CHANNEL_COPIED_BYTES, (int64_t)slice->length);
    }
}

void iol_sender_collect(struct iol_sender *sender)
{
    struct iol_ring *ring = sender->channel.ring;
    unsigned were_out = sender->leases_out;

    /* Pairs with the release in return_lease: the receiver has finished reading what it returns. */
    uint64_t returned = IOL_ACQUIRE(ring->returned);
    for (unsigned most = were_out; sender->returned < returned && most; most--)
        iol_lease_end(sender, IOL_LOAD(ring->returns[sender->returned++ % IOL_LEASES]));
    for (unsigned lease = 0; sender->channel.peer_gone && sender->leases_out; lease++)
        iol_lease_end(sender, lease);
    sender->came_back += were_out - sender->leases_out;
    answer_with_copy(sender);
}

int iol_sender_find_grant(const struct iol_sender *sender, const struct iol_pool *pool)
{
    for (int index = 0; index < IOL_GRANTS; index++)
        if (sender->grants[index] == pool)
            return index;
    return -EACCES;
}

static void forget_spent_pools(struct iol_sender *sender)
{
    for (int index = 0; index < IOL_GRANTS; index++) {
        struct iol_pool *pool = sender->grants[index];
        if (!pool || IOL_ACQUIRE(pool->users))
            continue;
        struct iol_wire_packet packet = {.type = IOL_PACKET_FORGET, .index = index};
        iol_wire_put(sender->channel.owned.fd, packet, -1, (struct iovec){0});
        sender->grants[index] = NULL;
        iol_pool_release(pool);
    }
}

int iol_sender_grant(struct iol_sender *sender, struct iol_pool *pool)
{
    if (iol_sender_find_grant(sender, pool) >= 0)
        return 0;
    forget_spent_pools(sender);
    int index = iol_sender_find_grant(sender, NULL);
    if (index < 0)
        return -ENOSPC;
    struct iol_wire_packet packet = {
        .type = IOL_PACKET_GRANT, .index = index, .serial = pool->serial, .size = pool->capacity};
    int error = iol_wire_put(sender->channel.owned.fd, packet, pool->owned.fd, (struct iovec){0});
    if (error)
        return error == -EAGAIN ? -ENOBUFS : error;
    atomic_fetch_add(&pool->references, 1);
    sender->grants[index] = pool;
    return 0;
}

int iol_pool_grant(struct iol_pool *pool, struct iol_channel *channel)
{
    int error = iol_inherited(&pool->owned) ? -EBADF : iol_channel_check(channel, true, 0);
    if (error)
        return error;
    pthread_mutex_lock(&channel->lock);
    iol_sender_collect((struct iol_sender *)channel);
    error = iol_sender_grant((struct iol_sender *)channel, pool);
    pthread_mutex_unlock(&channel->lock);
    return error;
}

/* A receiver sends nothing but wake-ups, so anything else comes from a peer that is no receiver. */
static void drain(struct iol_channel *channel)
{
    struct iol_wire_packet packet;
    ssize_t result;
    int fd;
    do {
        result = iol_wire_get(channel->owned.fd, &packet, &fd, (struct iovec){0});
        if (fd >= 0)
            close(fd);
    } while (result == 0 && packet.type == IOL_PACKET_WAKE);
    if (result == -EAGAIN || result == -ENOMEM)
        return;
    pthread_mutex_lock(&channel->lock);
    channel->peer_gone = true;
    pthread_mutex_unlock(&channel->lock);
}

static void destroy(struct iol_sender *sender)
{
    for (unsigned lease = 0; sender->leases_out; lease++)
        iol_lease_end(sender, lease);
    for (int index = 0; index < IOL_GRANTS; index++)
        if (sender->grants[index])
            iol_pool_release(sender->grants[index]);
    if (sender->staging)
        iol_pool_leave(sender->staging);
    iol_channel_finish(&sender->channel);
    free(sender);
}

/* It leaves the packets alone, since the sender's own thread may be waiting for one. Returns true if all is over. */
static bool tend(struct iol_sender *sender)
{
    struct iol_channel *channel = &sender->channel;
    if (iol_inherited(&channel->owned))
        return sender->closed;
    struct pollfd hangup = {.fd = channel->owned.fd};
    pthread_mutex_lock(&channel->lock);
    if (sender->leases_out && poll(&hangup, 1, 0) > 0 && (hangup.revents & POLLHUP))
        channel->peer_gone = true;
    iol_sender_collect(sender);
    forget_spent_pools(sender);
    bool over = sender->closed && !sender->leases_out;
    pthread_mutex_unlock(&channel->lock);
    return over;
}

void iol_senders_tend(void)
{
    iol_lock(IOL_LOCK_SENDERS);
    for (struct iol_sender **link = &senders, *sender; (sender = *link);) {
        if (tend(sender)) {
            *link = sender->next;
            destroy(sender);
        } else {
            link = &sender->next;
        }
    }
    iol_unlock(IOL_LOCK_SENDERS);
}

static int offer_ring(int socket, struct iol_ring **ring)
{
    void *memory;
    int fd = iol_shared_new("iol-channel", sizeof **ring, false, &memory);
    if (fd < 0)
        return fd;
    *ring = memory;
    int error = iol_wire_put(socket, (struct iol_wire_packet){.type = IOL_PACKET_RING}, fd, (struct iovec){0});
    if (error)
        munmap(memory, sizeof **ring);
    close(fd);
    return error;
}

int iol_sender_open(int socket, struct iol_channel **channel)
{
    iol_senders_tend();
    struct iol_sender *sender = calloc(1, sizeof *sender);
    int error = sender ? offer_ring(socket, &sender->channel.ring) : -ENOMEM;
    if (error) {
        free(sender);
        return error;
    }
    /* Room for the copy of a block, behind every grant. */
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &(int){2 * IOL_BLOCK}, sizeof(int));
    iol_channel_init(&sender->channel, socket, true, drain);
    iol_lock(IOL_LOCK_SENDERS);
    sender->next = senders;
    senders = sender;
    iol_unlock(IOL_LOCK_SENDERS);
    *channel = &sender->channel;
    return 0;
}

void iol_sender_close(struct iol_channel *channel)
{
    iol_lock(IOL_LOCK_SENDERS);
    ((struct iol_sender *)channel)->closed = true;
    if (!iol_inherited(&channel->owned)) {
        IOL_RELEASE(channel->ring->sender_closed, 1);
        iol_channel_wake_peer(channel);
    }
    iol_unlock(IOL_LOCK_SENDERS);
    iol_senders_tend();
}

void iol_pool_free(struct iol_pool *pool)
{
    if (!pool)
        return;
    iol_pool_leave(pool);
    iol_senders_tend();
}

int iol_draft_new(struct iol_pool *pool, size_t size, struct iol_draft **draft)
{
    if (!pool) {
        struct iol_draft *made = iol_draft_private(size);
        if (made)
            *draft = made;
        return made ? 0 : -ENOMEM;
    }
    int error = iol_pool_take(pool, size, draft);
    if (error != -ENOBUFS)
        return error;
    iol_senders_tend();
    return iol_pool_take(pool, size, draft);
}
