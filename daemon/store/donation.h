/* Pages that a reader has spliced into a pipe, on their way into a copy. */
#ifndef DAEMON_STORE_DONATION_H
#define DAEMON_STORE_DONATION_H

#include "daemon/store/parts.h"
#include "daemon/store/reply.h"

/*
 * Takes the pipe over, and drops one that is not exactly those ranges. The reply comes at once, unless the disk has
 * fallen behind.
 */
void store_take_donation(struct store_parts *parts, int pipe, const struct iol_range *ranges, size_t count,
                         struct store_reply reply);

#endif
