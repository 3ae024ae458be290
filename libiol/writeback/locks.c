#include "libiol/writeback/locks.h"

#include "protocol/filesystem.h"

/* A bit for each hash of a descriptor on which a lock has been taken. */
static _Atomic uint64_t locked;

void iol_writeback_locked(int fd)
{
    locked |= 1ULL << fd % 64;
    if (iol_is_remote(fd))
        iol_writeback_tell(IOL_WB_DISTRUST, 0);
}

void iol_writeback_closing(unsigned first, unsigned last)
{
    uint64_t bits = first == last ? 1ULL << first % 64 : -1ULL;
    if (!(IOL_LOAD(locked) & bits))
        return;
    if (first == last && first < 64)
        locked &= ~bits;
    iol_writeback_tell(IOL_WB_FLUSH, 0);
}
