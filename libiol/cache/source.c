/* Beginning a source, and counting what the kernel serves in its place. hit.c and view.c read from one. */
#include "libiol/cache/source.h"

#include "libiol/session/session.h"
#include "protocol/sys.h"

void iol_source_init(struct iol_source *source, const struct stat *status)
{
    *source = (struct iol_source){
        .device = status->st_dev,
        .inode = status->st_ino,
        .io_block = status->st_blksize,
        .size = status->st_size,
        .ctime_ns = iol_nanoseconds(status->st_ctim),
        .write_epoch = IOL_LOAD(iol_write_epoch),
    };
}

void iol_count_fallback(enum iol_counter reason, ssize_t result)
{
    if (reason != IOL_SERVED)
        iol_count(reason, 1);
    iol_count(IOL_COUNT_MISS_CALLS, 1);
    iol_count(IOL_COUNT_MISS_BYTES, result > 0 ? result : 0);
}
