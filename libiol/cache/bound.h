/* Whether a source is still bound to the daemon's record of its file. */
#ifndef LIBIOL_CACHE_BOUND_H
#define LIBIOL_CACHE_BOUND_H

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

#endif
