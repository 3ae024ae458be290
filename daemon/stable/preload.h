/*
 * Bytes that are known to be wanted before a program reads them, since a pack has them or says which they are. A file
 * that lacks its copy is first offered to the supplier, and whoever needs it waits for that in place of a fetch.
 */
#ifndef DAEMON_STABLE_PRELOAD_H
#define DAEMON_STABLE_PRELOAD_H

#include "daemon/stable/pending.h"

struct preload_request {
    const char *path; /* canonical */
    uint64_t version; /* as the mount has just shown it */
    bool is_demanded; /* by a program, and not by a guess */
};

struct preload;

/* The supplier returns true if there is something to wait for, and then calls preload_end, but not from inside it. */
void preload_start(bool (*supply)(const struct preload_request *request, struct preload *preload));
void preload_end(struct preload *preload);

/* For a regular file that has been checked. What to wait for, or NULL. */
struct pending *preload_await(uint32_t index, enum urgency urgency);

#endif
