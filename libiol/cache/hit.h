/* The steps of a hit that copies and views share. */
#ifndef LIBIOL_CACHE_HIT_H
#define LIBIOL_CACHE_HIT_H

#include "libiol/cache/miss.h"

/* The fast half of binding: true if the source's binding still holds and needs no system call to confirm. */
__attribute__((always_inline)) static inline bool
iol_still_bound(const struct iol_session *session, const struct iol_source *source, struct iol_version *version)
{
    if (IOL_LOAD(iol_process_watches) || !iol_doorbell_quiet(&session->tables) ||
        !iol_version_at(&session->tables, IOL_ACQUIRE(source->binding), version))
        return false;
    if (version->trust != IOL_TRUST_OPEN)
        return version->trust == IOL_TRUST_WATCHED;
    return IOL_LOAD(source->write_epoch) ==
           (IOL_LOAD(source->remote.checked) ? IOL_LOAD(iol_remote_write_epoch) : IOL_LOAD(iol_write_epoch));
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
