/* Serves a reading client a file's record, its blocks and a quiet doorbell. Owns the count of each one's requests. */
#ifndef DAEMON_REQUESTS_FETCH_H
#define DAEMON_REQUESTS_FETCH_H

#include "daemon/ipc/handler.h"

enum datagram_outcome fetch_serve(struct client *client, struct iol_packet *packet);
enum datagram_outcome fetch_serve_drain(struct client *client, struct iol_packet *packet);

#endif
