/* What serves a request. requests/table.c lists them all. */
#ifndef DAEMON_IPC_HANDLER_H
#define DAEMON_IPC_HANDLER_H

#include "protocol/message.h"

struct client;

struct call {
    uint64_t connection; /* for the reply, which may come later; it is dropped if the caller has gone */
    int pid;
    struct iol_packet *packet; /* its descriptors are closed afterwards, unless they are set to -1 */
};

enum datagram_outcome {
    DATAGRAM_DONE,
    DATAGRAM_ANSWERED_LATER, /* the handler sees to clients_answer */
};

/* One of the two, by the socket that the request comes on. */
struct handler {
    void (*control)(const struct call *call);
    /* The packet's descriptors are closed afterwards, unless they are set to -1. */
    enum datagram_outcome (*datagram)(struct client *client, struct iol_packet *packet);
};

#endif
