/* What both ends of a channel do alike: packets, waking and waiting. */
#ifndef LIBIOL_API_CHANNEL_H
#define LIBIOL_API_CHANNEL_H

#include <pthread.h>

#include "libiol/api/process.h"
#include "libiol/api/wire.h"

struct iol_channel {
    struct iol_owned owned;
    bool sends;
    bool spins;            /* there is another processor for the peer to run on */
    struct iol_ring *ring; /* a receiver has none until the first packet */

    /* A sender's guards all of it against iol_senders_tend. A receiver's guards the ring of returns. */
    pthread_mutex_t lock;
    bool peer_gone;

    /* Takes every packet that has arrived. */
    void (*drain)(struct iol_channel *channel);
};

void iol_channel_init(struct iol_channel *channel, int socket, bool sends, void (*drain)(struct iol_channel *));
void iol_channel_finish(struct iol_channel *channel);

/* -EBADF for the wrong end or an inherited one, -EINVAL for unknown flags. */
int iol_channel_check(const struct iol_channel *channel, bool sends, unsigned flags);

/* Neither blocks. `fd` is -1 for none. The getter returns the length of the body, or -EPIPE at the end. */
int iol_wire_put(int socket, struct iol_wire_packet packet, int fd, struct iovec body);
ssize_t iol_wire_get(int socket, struct iol_wire_packet *packet, int *fd, struct iovec body);

/* To be called after each store to the ring that the peer may be waiting for. */
void iol_channel_wake_peer(struct iol_channel *channel);

/* Repeats `attempt` until it gives something other than -EAGAIN, or leaves the socket ready to signal that it may. */
ssize_t iol_channel_await(struct iol_channel *channel, ssize_t (*attempt)(struct iol_channel *, void *), void *argument,
                          unsigned flags);

int iol_sender_open(int socket, struct iol_channel **channel);
void iol_sender_close(struct iol_channel *channel);
int iol_receiver_open(int socket, struct iol_channel **channel);
void iol_receiver_close(struct iol_channel *channel);

#endif
