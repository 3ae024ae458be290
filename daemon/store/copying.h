/* The part of a transfer that blocks: reading an original into a new copy, or checking an old copy. For a mount's lane.
 */
#ifndef DAEMON_STORE_COPYING_H
#define DAEMON_STORE_COPYING_H

#include <stdatomic.h>

#include "daemon/base/lane.h"
#include "daemon/store/copy.h"
#include "daemon/store/slot.h"

struct copying {
    struct task task;
    struct store_slot *slot;
    const char *path;
    atomic_bool hurried, cancelled;

    /* A fetch is given the id and the key, and fills in the rest. A check is given all. */
    struct copy copy;
    uint64_t sum, seal;
    bool has_sums;
    int error;
    bool store_at_fault; /* the error is not the mount's */

    /* A fetch's own. */
    uint64_t largest;
    uint64_t known_version; /* of the copy that it replaces, which the original had at `version_ns`; or 0 */
    int64_t version_ns;     /* afterwards, the same for the new copy */
    struct stat status;

    /* A check's own. */
    bool must_open_original;
};

/* A descriptor, or -1 with errno. */
int store_original_open(const char *path);

/* From the server, where fstat would answer from the mount's cache. 0 or an errno value. */
int store_original_status(int fd, struct stat *status);

/* What all fetches have written so far, finished or not. */
uint64_t store_copying_bytes(void);

void store_copying_fetch(struct task *task);
void store_copying_check(struct task *task);

#endif
