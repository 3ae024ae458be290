/* Reading one block back from the spill. */
#ifndef DAEMON_TIER_RECALL_H
#define DAEMON_TIER_RECALL_H

#include "daemon/base/reader.h"
#include "daemon/tier/tier.h"

struct recall {
    struct record_name name;
    uint64_t batch_number;
    uint32_t skip, size; /* the record's place in what is read */
    bool whole_batch;
    struct iovec part;
};

/* If the buffer's block is in the spill, points the reading at it, for the caller to submit. */
bool recall_begin(struct recall *recall, const struct slot *slot, struct reading *reading);

/* Decompresses into the buffer. False if the copy was bad, and then it is forgotten. */
bool recall_finish(struct recall *recall, const struct slot *slot, const struct reading *reading);

#endif
