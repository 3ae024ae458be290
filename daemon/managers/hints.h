/* What posix_fadvise tells the daemon. Read-ahead is the client's own affair. */
#ifndef DAEMON_MANAGERS_HINTS_H
#define DAEMON_MANAGERS_HINTS_H

#include "daemon/ipc/handler.h"

enum datagram_outcome hints_serve(struct client *client, struct iol_packet *packet);

#endif
