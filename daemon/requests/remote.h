/* What the reader of a remote file sends: an offer, then its blocks. Clients send datagrams, and `iol warm` calls. */
#ifndef DAEMON_REQUESTS_REMOTE_H
#define DAEMON_REQUESTS_REMOTE_H

#include "daemon/ipc/handler.h"

enum datagram_outcome remote_serve_offer(struct client *client, struct iol_packet *packet);
enum datagram_outcome remote_serve_donation(struct client *client, struct iol_packet *packet);
void remote_serve_offer_call(const struct call *call);
void remote_serve_donation_call(const struct call *call);

#endif
