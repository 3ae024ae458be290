/* A copy in the store: what names it, and the sum that vouches for its bytes. */
#ifndef DAEMON_STORE_COPY_H
#define DAEMON_STORE_COPY_H

#include <sys/stat.h>

#include "cache/policy_table.h"
#include "protocol/names.h"

/* A file up to this size is stored whole or not at all, with one sum. */
#define STORE_SMALL_FILE IOL_SMALL_COPY

struct copy {
    uint64_t id;         /* names its file, and is never 0 or used again */
    uint64_t key;        /* store_key of the original */
    uint64_t version;    /* store_version of the original as it was read */
    uint64_t size, held; /* the original's, and how much of that is stored */
    uint64_t witness;    /* the caller's own, and kept with it; 0 at first */
    int64_t fetched_ns;  /* on iol_boot_ns's clock, before the original was opened; 0 if by an earlier daemon */
    bool racy;      /* the original might since have changed within its timestamps' tick, and so kept its version */
    bool verified;  /* it is complete, and this daemon has written or checked all of it */
    uint32_t owner; /* the caller's own; 0 at first */
};

/* How a copy is replaced. */
struct store_terms {
    const char *manager;               /* "" for the default */
    const struct cache_policy *policy; /* NULL for the default */
    int priority;
    int64_t began_ns; /* of the job, on iol_boot_ns's clock; or 0 */
};

/* `origin` is the mount's source and the path within it, which stay the same across mounts and reboots. */
uint64_t store_key(const char *origin);

/* Size, mtime, ctime, mode and owner; not the device or inode, which a remount may change. Any thread may call it. */
uint64_t store_version(const struct stat *status);

/* Whether a file looks like a program or a library. */
bool store_is_code(const char *path, bool executable);

/* Stands for this process's user and groups. */
uint64_t store_credentials(void);

uint64_t store_hash(const void *bytes, size_t length, uint64_t seed);

/* A sum covers the key, the version and `racy` too, so that no damage to the index can pass a copy off as another. */
struct copy_sum;

/* NULL without memory. */
struct copy_sum *copy_sum_begin(void);
void copy_sum_add(struct copy_sum *sum, const void *bytes, size_t length);

/* Frees it. */
uint64_t copy_sum_end(struct copy_sum *sum, const struct copy *copy);

#endif
