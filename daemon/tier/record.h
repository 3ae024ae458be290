/*
 * One compressed block, as it lies in a batch in memory or on disk: a header that names it, then an LZ4 frame with a
 * checksum.
 */
#ifndef DAEMON_TIER_RECORD_H
#define DAEMON_TIER_RECORD_H

#include "protocol/layout.h"

/* The room that record_encode needs. */
#define RECORD_ROOM (IOL_BLOCK + 256)

struct record_name {
    uint64_t instance, data_version; /* which daemon, and which version of which file */
    uint32_t block, length;
};

/* Compresses `name->length` bytes, at most a block. Returns the record's size, or 0 on failure. */
size_t record_encode(const struct record_name *name, const void *bytes, char record[RECORD_ROOM]);

/*
 * Takes any `size` bytes, and writes at most `name->length`. True only if they are exactly one undamaged record of
 * this version with that name. For one thread only.
 */
bool record_decode(const struct record_name *name, const void *record, size_t size, void *bytes);

#endif
