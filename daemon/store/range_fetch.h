/*
 * Ranges of an original, read from its mount into its copy. The original is opened once, and stays open until the fetch
 * ends. What has been read is stored only if the original still has the copy's version. For the event loop.
 */
#ifndef DAEMON_STORE_RANGE_FETCH_H
#define DAEMON_STORE_RANGE_FETCH_H

#include "daemon/store/parts.h"

struct range_fetch;

/* `lane` is the mount's, and the parts must be loaded. It does not touch the mount. NULL without memory. */
struct range_fetch *range_fetch_begin(struct store_parts *parts, const char *path, struct lane *lane);

/*
 * Opens the original now, and not for the first range. An open makes FUSE drop the pages that it has, so this comes
 * before a program reads those that are to be stored. `opened` is called in any case, and never from inside this.
 */
void range_fetch_open(struct range_fetch *fetch, void (*opened)(void *context), void *context);

/* In order of urgency. */
enum range_kind {
    RANGE_EXPECTED, /* a program will want it soon */
    RANGE_READ,     /* a program has read it, so the page cache probably has it */
    RANGE_KINDS
};

/* Pages that are stored are skipped. After a failure, or when the store has no room, ranges are dropped. */
void range_fetch_add(struct range_fetch *fetch, enum range_kind kind, struct iol_range range);

/* Drops those that have not been begun. */
void range_fetch_drop(struct range_fetch *fetch, enum range_kind kind);

/* Frees it once its ranges are done, and calls `closed`, unless that is NULL; perhaps from inside this. */
void range_fetch_end(struct range_fetch *fetch, void (*closed)(void *context), void *context);

/* Has every fetch of the file with this key close it as soon as it can, and give up. False once none has it open. */
bool range_fetch_let_go(uint64_t key);

#endif
