/* What a source does when the cache cannot serve it at once. These make system calls, and may wait. */
#ifndef LIBIOL_CACHE_MISS_H
#define LIBIOL_CACHE_MISS_H

#include "libiol/cache/source.h"
#include "libiol/session/lookup.h"
#include "libiol/session/session.h"

/* Without huge pages, mapping the arena costs more than the system call that a read of this size would save. */
#define IOL_LARGE_READ (32 << 10)

struct iol_request {
    struct iol_session *session;
    struct iol_source *source;
    int fd;
    uint64_t offset;
    size_t length;
    struct iol_version version; /* set when the request is served */
    bool bound;                 /* or, for a remote file, when it lacks only the block */
    bool waited;                /* for the device */
};

/* Finds the daemon's record of the file and checks that it is fresh, offering the file if need be. */
enum iol_counter iol_bind_source(struct iol_request *request);

/* Binds, then sees to it that the request's first block is in the cache, or says why the kernel should serve it. */
enum iol_counter iol_resolve(struct iol_request *request);

/* The same for a file that is known to be local. */
enum iol_counter iol_local_resolve(struct iol_request *request);

bool iol_in_page_cache(const struct iol_request *request);

/* Has the daemon read the request's first blocks from the device, and waits. */
bool iol_fetch(struct iol_request *request, uint64_t seq, bool with_descriptor);

void iol_read_ahead(struct iol_session *session, struct iol_source *source, const struct iol_version *version,
                    uint32_t block);

#endif
