/* The datagram socket: datagrams from attached clients, and which function serves each. */
#ifndef DAEMON_IPC_DATAGRAM_H
#define DAEMON_IPC_DATAGRAM_H

#include "daemon/ipc/clients.h"

enum datagram_outcome {
    DATAGRAM_DONE,
    DATAGRAM_ANSWERED_LATER, /* the handler sees to clients_answer */
};

/* The packet's descriptors are closed afterwards, unless they are set to -1. */
void datagram_serve(enum iol_op op, enum datagram_outcome (*handler)(struct client *client, struct iol_packet *packet));

void datagram_start(void);

/* Serves those that are waiting. */
void datagram_receive(void);

#endif
