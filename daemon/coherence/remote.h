/*
 * Owns the inquiries under way, each of which makes the record of a file on a network or FUSE mount, without the loop
 * ever touching it; see protocol/remote.h.
 */
#ifndef DAEMON_COHERENCE_REMOTE_H
#define DAEMON_COHERENCE_REMOTE_H

#include "daemon/tables/files.h"
#include "protocol/message.h"

struct remote_waiter {
    /* Called once. `file` is ready or declined, or NULL if there is no room. */
    void (*answer)(const struct remote_waiter *waiter, const struct file *file);
    uint64_t who;
    uint32_t ticket;
};

/* `offer` is an IOL_OP_OFFER_REMOTE from that process. */
void remote_offer(int pid, const struct iol_message *offer, struct remote_waiter waiter);

#endif
