/* Reading a file on a network or FUSE mount; see protocol/remote.h. remote.c binds, and donate.c fills the cache. */
#ifndef LIBIOL_CACHE_REMOTE_H
#define LIBIOL_CACHE_REMOTE_H

#include "libiol/cache/miss.h"

/* These stand in for iol_bind_source and iol_local_resolve. With `wait`, a new offer is answered before the first
 * returns. */
enum iol_counter iol_remote_bind(struct iol_request *request, bool wait);
enum iol_counter iol_remote_resolve(struct iol_request *request);

/* False once donations from this device have shown that its reads do not stay in the page cache. */
bool iol_remote_keeps_pages(uint64_t device);

#endif
