/* Reading a file on a network or FUSE mount; see protocol/remote.h. remote.c binds, and donate.c fills the cache. */
#ifndef LIBIOL_CACHE_REMOTE_H
#define LIBIOL_CACHE_REMOTE_H

#include "libiol/cache/stored.h"

/* These stand in for iol_bind_source and iol_local_resolve. With `wait`, a new offer is answered before the first
 * returns. */
enum iol_counter iol_remote_bind(struct iol_request *request, bool wait);
enum iol_counter iol_remote_resolve(struct iol_request *request);

/* Binds, and finds the file's copy. False if it is not a remote file in a stable tree, or has none. */
bool iol_remote_find_stored(struct iol_request *request, struct iol_stored *stored);

/*
 * For a request that is bound and whose first block is not in the arena: reads as far as one place has the bytes, which
 * is the store or the mount. `*from_store` says which. A result that is short of `*asked` is the end of the file.
 */
ssize_t iol_remote_read(struct iol_request *request, char *to, size_t *asked, bool *from_store);

/* Whether the byte that has just been read has stayed in the page cache. */
bool iol_remote_pages_are_kept(const struct iol_request *request, uint64_t offset);

/* False once donations from this device have shown that its reads do not stay in the page cache. */
bool iol_remote_keeps_pages(uint64_t device);

#endif
