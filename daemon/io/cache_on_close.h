/*
 * Owns the files that clients have just written, until they are cached. The file is looked at a moment later, since the
 * writer's close would otherwise end the new watch at once.
 */
#ifndef DAEMON_IO_CACHE_ON_CLOSE_H
#define DAEMON_IO_CACHE_ON_CLOSE_H

#include "daemon/ipc/handler.h"

enum datagram_outcome cache_on_close_serve_written(struct client *client, struct iol_packet *packet);
enum datagram_outcome cache_on_close_serve_share(struct client *client, struct iol_packet *packet);

#endif
