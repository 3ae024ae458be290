/* A file's way into the table and out of it, and its invalidation. Owns the numbering of data versions. */
#ifndef DAEMON_COHERENCE_LIFECYCLE_H
#define DAEMON_COHERENCE_LIFECYCLE_H

#include "daemon/tables/files.h"

struct lifecycle_hooks {
    void (*invalidating)(struct file *file);   /* it is about to lose all its blocks */
    void (*removing)(const struct file *file); /* it is about to lose its id */
};

void lifecycle_start(struct lifecycle_hooks upward);

/* Finds it, or adds it as declined. NULL if there is no room. */
struct file *lifecycle_get(uint64_t device, uint64_t inode);

/* Drops its blocks and begins a new data version, or with `cacheable` false, none. The caller publishes. */
void lifecycle_invalidate(struct file *file, bool cacheable);

/* Drops everything, and tells clients to use the kernel for a while. */
void lifecycle_decline(struct file *file, enum iol_counter reason, uint32_t ms);
void lifecycle_remove(struct file *file);

/* Sees that files which stay without blocks are removed in time. */
void lifecycle_expire_later(void);

#endif
