/*
 * The store: copies of files from slow mounts, in a private directory on a local disk. It outlives the daemon. A stored
 * byte never changes. This has copies as wholes, and parts.h has them page by page.
 *
 * Everything here is called in the event loop, never blocks, and calls back there, never from inside the
 * call; only `lost` is called at once, by whatever removes or evicts a copy.
 */
#ifndef DAEMON_STORE_STORE_H
#define DAEMON_STORE_STORE_H

#include "daemon/base/lane.h"
#include "daemon/store/copy.h"
#include "daemon/store/state.h"

/* Where a copy is the file named by its id in 16 hexadecimal digits. NULL while there is no usable store. */
const char *store_directory(void);

/* False on a noexec mount. */
bool store_executable(void);

/* The one copy with this key, of whatever version, or NULL. */
struct copy *store_find(uint64_t key);

/* NULL if it has left the store, or has not yet arrived. */
struct copy *store_find_id(uint64_t id);

/* A job is expected to use the copy, or has. */
void store_expect(struct copy *copy);
void store_touch(struct copy *copy, const struct store_terms *terms);
void store_remove(struct copy *copy);
void store_set_witness(struct copy *copy, uint64_t witness);

/* The largest file that the store takes, and the room that it has without evicting, less what fetches have reserved. */
uint64_t store_largest(void);
uint64_t store_free_bytes(void);

struct transfer_order {
    const char *path, *origin; /* both are copied */
    uint64_t size;             /* as last seen, for which room is reserved */
    struct lane *lane;         /* the mount's */
    enum urgency urgency;
    bool may_evict; /* without this, only copies that are spare to the job make room */
    bool executable;
    struct store_terms terms;

    /*
     * `copy` is verified, or NULL with an errno value: the mount's, ENOSPC, EAGAIN if the file changed meanwhile,
     * ECANCELED, or EIO for a bad sum. After a fetch, `status` is the original's as it was read; else it is NULL.
     */
    void (*done)(void *context, struct copy *copy, const struct stat *status, int error);
    void *context;
};

/* Lasts until `done` is called. */
struct store_transfer;

/* Makes a new copy, which replaces any with its key. NULL, and `done` is not called, if there is no room or memory. */
struct store_transfer *store_fetch(const struct transfer_order *order);

/*
 * Checks a complete copy that an earlier daemon left, and removes a bad one. If that daemon had other credentials,
 * the original must open too. NULL without memory.
 */
struct store_transfer *store_verify(struct copy *copy, const struct transfer_order *order);

void store_hurry(struct store_transfer *transfer);

/* Has it close the original as soon as it can. `done` is still called. */
void store_cancel(struct store_transfer *transfer);

/*
 * Small records that are kept with the index, such as profiles; the least recently saved go when there are too many.
 * `loaded` gets NULL if there is none or its sum is wrong, and otherwise owns `bytes`, which have a terminator added.
 * Loading returns false, and `loaded` is not called, without memory.
 */
void store_save_record(uint64_t key, const void *bytes, size_t length);
bool store_load_record(uint64_t key, void (*loaded)(void *context, char *bytes, size_t length), void *context);

/* The same for every sound record, the earliest first, and then `done`. */
bool store_load_records(void (*loaded)(void *context, uint64_t key, char *bytes, size_t length),
                        void (*done)(void *context), void *context);

struct stored_file {
    char *path; /* where the original was when a daemon last fetched or verified the copy */
    uint64_t key, id, size, held;
};

/*
 * The copies of what is at or under an absolute path, sorted by it. Call store_open first. The array lasts for the
 * call. False, and there is no call, without memory.
 */
bool store_list(const char *path, void (*listed)(void *context, const struct stored_file *files, size_t count),
                void *context);

/* The same, but the copies are removed, and have left the disk when `listed` is called. */
bool store_evict(const char *path, void (*listed)(void *context, const struct stored_file *files, size_t count),
                 void *context);

#endif
