/* Owns the datagram socket, and hands each attached client's datagram to its handler. */
#ifndef DAEMON_IPC_DATAGRAM_H
#define DAEMON_IPC_DATAGRAM_H

#include "daemon/ipc/clients.h"
#include "daemon/ipc/handler.h"

void datagram_start(const struct handler by_op[IOL_OPS]);

/* Serves those that are waiting. */
void datagram_receive(void);

#endif
