/*
 * Reading a stored file through its real descriptor. The descriptor keeps the file's identity, locks and attributes,
 * and has nothing to do with where the bytes come from:
 *
 *   the arena, else the copy in the store (protocol/chunks.h), else the mount
 *
 * IOL_OP_OFFER_STORED ties the file's record to its copy. What the reader then has to take from the mount it gives to
 * the store, as protocol/remote.h gives it to the arena, but by pages.
 */
#ifndef PROTOCOL_STORED_H
#define PROTOCOL_STORED_H

#include "protocol/chunks.h"
#include "protocol/names.h"

/* Of one IOL_OP_PAGES_READ. */
#define IOL_MOST_RANGES 64
#define IOL_MOST_GIVEN ((size_t)1 << 20)

/* The text of an offer, up to the path's end. */
struct iol_stored_offer {
    struct iol_metadata attributes; /* from the server, after the open */
    char path[IOL_STABLE_PATH];     /* canonical */
};

#endif
