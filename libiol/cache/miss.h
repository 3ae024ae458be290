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
    bool waited;                /* for the device */
};

/* Finds the daemon's record of the file and checks that it is fresh, offering the file if need be. */
enum iol_counter iol_bind_source(struct iol_request *request);

/* Binds, then sees to it that the request's first block is in the cache, or says why the kernel should serve it. */
enum iol_counter iol_resolve(struct iol_request *request);

bool iol_in_page_cache(const struct iol_request *request);

/* Has the daemon read the request's first blocks from the device, and waits. */
bool iol_fetch(struct iol_request *request, uint64_t seq, bool with_descriptor);

void iol_read_ahead(struct iol_session *session, struct iol_source *source, const struct iol_version *version,
                    uint32_t block);

/* The fast half of binding: true if the source's binding still holds and needs no system call to confirm. */
static inline bool iol_still_bound(const struct iol_session *session, const struct iol_source *source,
                                   struct iol_version *version)
{
    if (IOL_LOAD(iol_process_watches) || !iol_doorbell_quiet(&session->tables) ||
        !iol_version_at(&session->tables, IOL_LOAD(source->binding), version))
        return false;
    return version->trust == IOL_TRUST_WATCHED ||
           (version->trust == IOL_TRUST_OPEN && IOL_LOAD(source->write_epoch) == IOL_LOAD(iol_write_epoch));
}

/* A run of reads in one block is one reference. */
static inline void iol_refer_to_hit(struct iol_session *session, struct iol_source *source,
                                    const struct iol_version *version, uint32_t block)
{
    if (IOL_LOAD(source->last_block) == block + 1)
        return;
    IOL_STORE(source->last_block, block + 1);
    iol_session_refer(session, IOL_REFERENCE_HIT, version->seq, block);
    if (IOL_LOAD(source->ahead_mark) - 1 < block)
        iol_read_ahead(session, source, version, block);
}

#endif
