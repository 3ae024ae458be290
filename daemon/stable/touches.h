/*
 * Owns the mappings that the daemon follows. No call tells which pages of a mapping a program uses, so the daemon looks
 * in the page tables of the process and of its children. It stores the pages that they have touched, checks those that
 * came from the store unchecked, and fetches ahead of a run.
 */
#ifndef DAEMON_STABLE_TOUCHES_H
#define DAEMON_STABLE_TOUCHES_H

#include "daemon/ipc/handler.h"
#include "daemon/store/parts.h"
#include "daemon/store/reply.h"

struct touched_mapping {
    int pid;
    uint64_t address;
    struct iol_range range; /* of the file; it begins at `address` */
};

/* The parts must be loaded. The process should not touch the mapping before the reply. */
void touches_follow(struct store_parts *parts, const char *path, struct touched_mapping mapping,
                    struct store_reply reply);

/* A last look at the client's mapping at `stored.address`, or with 0, at all of them. */
enum datagram_outcome touches_serve_unmapping(struct client *client, struct iol_packet *packet);

#endif
