/*
 * What follows the catalog in a pack of format 1: a member iol-pack/NUMBER with the copy of the name of that number, in
 * rising order. Any may be absent. It blocks, and touches nothing of the daemon's.
 */
#ifndef DAEMON_PACK_WHOLE_COPIES_H
#define DAEMON_PACK_WHOLE_COPIES_H

#include "daemon/pack/catalog.h"
#include "daemon/pack/tar.h"

struct copy_sink {
    void (*begin)(void *context, uint32_t number);
    void (*write)(void *context, const char *bytes, size_t length);
    void (*end)(void *context);
    void *context;
};

/* Reads to the end of the file. What the sink has been given counts only if this succeeds. */
bool whole_copies_read(struct archive *archive, const struct catalog *catalog, const struct copy_sink *sink);

#endif
