/*
 * Owns the barriers that wait for writes which are under way when a file is examined. A write sets ctime first and its
 * bytes later, so blocks read between the two are old under a new ctime. Its event then drops them; this deals with
 * writes that raise none, or whose event a reader would not wait for.
 */
#ifndef DAEMON_COHERENCE_SETTLE_H
#define DAEMON_COHERENCE_SETTLE_H

#include <sys/stat.h>

#include "daemon/tables/files.h"
#include "protocol/filesystem.h"

enum settlement {
    SETTLED,
    SETTLED_PERHAPS, /* good until a writer closes the file */
    UNSETTLED,
};

void settle_start(void);

/* A second change within the same clock tick could get the same ctime. */
bool settle_changed_just_now(const struct stat *status);

/* A write may be in flight, or a page be dirty, for this long after ctime was set. */
bool settle_is_recent(const struct stat *status);

/* For a file with a handle, before any of its blocks are read. It holds up the loop for a few milliseconds at most. */
enum settlement settle(struct file *file, enum iol_filesystem filesystem, const struct stat *status, bool has_doorbell);

#endif
