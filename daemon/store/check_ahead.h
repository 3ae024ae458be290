/* Checking the chunks that a reader is about to use, and as many after them as its way of reading earns. */
#ifndef DAEMON_STORE_CHECK_AHEAD_H
#define DAEMON_STORE_CHECK_AHEAD_H

#include "daemon/store/parts.h"
#include "daemon/store/reply.h"

/* Zero to begin with. */
struct check_ahead {
    struct iol_range begun; /* the latest run of checks */
};

/* The reply comes when `range` has been checked, or has failed. */
void store_check_for_reader(struct store_parts *parts, struct check_ahead *ahead, struct iol_range range,
                            struct store_reply reply);

/* With nobody waiting. */
void store_check_later(struct store_parts *parts, struct iol_range range);

#endif
