/*
 * IOL_OP_LOADED: a program or a library has been mapped from its original, and none of it has run. The daemon says
 * which of its pages the store has, for the audit module to lay over it, and from then on stores those that are
 * touched.
 */
#ifndef PROTOCOL_LOADED_H
#define PROTOCOL_LOADED_H

#include "protocol/chunks.h"
#include "protocol/names.h"

#define IOL_MOST_SPANS 8

/* Segments that lie in memory as they do in the file. */
struct iol_loaded_span {
    uint64_t address;
    struct iol_range range; /* of the file; it begins at `address` */
};

/* The text of the request. */
struct iol_loaded_object {
    struct iol_metadata attributes; /* from the server, after the open */
    uint32_t span_count;
    struct iol_loaded_span spans[IOL_MOST_SPANS];
    char path[IOL_STABLE_PATH]; /* canonical */
};

/* The reply has a memfd unless there is no copy. That holds this, and then the copy's struct iol_chunk_map. */
struct iol_loaded_copy_state {
    char copy[IOL_STABLE_PATH];
    uint64_t followed; /* nonzero if the daemon wants a last look before the process ends */
};

#endif
