/* The steps of a hit that copies and views share. */
#ifndef LIBIOL_CACHE_HIT_H
#define LIBIOL_CACHE_HIT_H

#include "libiol/cache/bound.h"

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
