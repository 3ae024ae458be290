/*
 * Applies what a job's processes report of their own calls: the end of trust that a new name or a lock brings, and the
 * change itself where no watch has told of it.
 */
#ifndef DAEMON_STABLE_OWN_CHANGES_H
#define DAEMON_STABLE_OWN_CHANGES_H

#include "daemon/ipc/handler.h"

enum datagram_outcome own_changes_serve(struct client *client, struct iol_packet *packet);

#endif
