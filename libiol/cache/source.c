/* Beginning a source, and counting what the kernel serves in its place. hit.c and view.c read from one. */
#include "libiol/cache/source.h"

#include "libiol/session/session.h"
#include "protocol/sys.h"

/* A program that watches a remote file through one descriptor, and prints what it reads, still sees it change. */
#define REMOTE_RECHECK_MS 20

void (*_Atomic iol_on_suspicion)(void);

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

void iol_source_suspect_local(void)
{
    static _Atomic uint32_t next_recheck_ms;
    uint32_t now = iol_now_ms();
    if (iol_time_reached(now, IOL_LOAD(next_recheck_ms))) {
        IOL_STORE(next_recheck_ms, now + REMOTE_RECHECK_MS);
        iol_source_suspect_all();
        return;
    }
    atomic_thread_fence(memory_order_release);
    iol_add(&iol_write_epoch, 1);
}

void iol_count_fallback(enum iol_counter reason, ssize_t result)
{
    if (reason != IOL_SERVED)
        iol_count(reason, 1);
    iol_count(IOL_COUNT_MISS_CALLS, 1);
    iol_count(IOL_COUNT_MISS_BYTES, result > 0 ? result : 0);
}
