/* The notes socket: datagrams from attached clients, and which function serves each. */
#ifndef DAEMON_IPC_DATAGRAM_H
#define DAEMON_IPC_DATAGRAM_H

#include "daemon/ipc/clients.h"

enum note_outcome {
    NOTE_DONE,
    NOTE_ANSWERED_LATER, /* the handler sees to clients_answer */
};

/* The packet's descriptors are closed afterwards, unless they are set to -1. */
void notes_serve(enum iol_op op, enum note_outcome (*handler)(struct client *client, struct iol_packet *packet));

void notes_start(void);

/* Serves those that are waiting. */
void notes_receive(void);

#endif
