/* The sending end of a channel. send.c puts messages in the ring; sender.c looks after what has been lent. */
#ifndef LIBIOL_API_SENDER_H
#define LIBIOL_API_SENDER_H

#include "libiol/api/aggregate.h"
#include "libiol/api/channel.h"

struct iol_sender {
    struct iol_channel channel;
    struct iol_sender *next; /* guarded by IOL_LOCK_SENDERS */
    bool closed;

    uint64_t sent, sent_bytes, returned, copy_answered;
    struct iol_pool *grants[IOL_GRANTS];
    struct iol_pool *staging; /* for bytes that the receiver cannot be given by reference */

    /* Leases that are neither out nor spare have never been used. */
    unsigned leases_out, spare_count;
    unsigned came_back; /* since the last iol_channel_reclaim */
    uint16_t spare[IOL_LEASES];
    uint16_t queued[IOL_RING_SLICES]; /* the leases in the ring, where the receiver cannot alter them */
    struct iol_slice leases[IOL_LEASES];
};

/* These need the channel's lock. */

/* Takes over the slice's reference. Fewer than IOL_LEASES must be out. */
uint16_t iol_lease_begin(struct iol_sender *sender, struct iol_slice slice);
void iol_lease_end(struct iol_sender *sender, unsigned lease);

/* Ends the leases that came back, or all of them if the receiver is dead, and answers a request for a copy. */
void iol_sender_collect(struct iol_sender *sender);

/* The index of a pool's grant, or -EACCES. */
int iol_sender_find_grant(const struct iol_sender *sender, const struct iol_pool *pool);
int iol_sender_grant(struct iol_sender *sender, struct iol_pool *pool);

/* Collects for every sender in the process, and frees those that are closed and have nothing out. Needs no lock. */
void iol_senders_tend(void);

#endif
