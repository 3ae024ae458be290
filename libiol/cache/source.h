/*
 * Positioned reads of one open regular file, from the cache where possible. Safe for threads and signal handlers;
 * errno is never touched, and a failure is a negative errno value.
 */
#ifndef LIBIOL_CACHE_SOURCE_H
#define LIBIOL_CACHE_SOURCE_H

#include <sys/stat.h>
#include <sys/types.h>

#include "libiol/session/buffer_ref.h"
#include "libiol/threads.h"
#include "protocol/counters.h"
#include "protocol/layout.h"

#define IOL_RESIDENCY_WORDS 2

/* Where a remote file is. */
enum iol_place {
    IOL_PLACE_UNKNOWN,
    IOL_OUTSIDE_TREES,
    IOL_IN_TREE,
    IOL_DIVERGED, /* its name may have come to mean other bytes than its descriptor does */
};

/* What is kept for a file on a network or FUSE mount. */
struct iol_remote {
    _Atomic uint64_t donor_of;  /* a hash of the attributes under which it may donate, or 0 */
    _Atomic uint64_t run_end;   /* where the present run of consecutive reads has got to */
    _Atomic uint32_t run_block; /* its first block that is not yet donated */
    _Atomic uint32_t batch;     /* how many to donate next */
    _Atomic uint32_t widened;   /* a block that the kernel was asked to complete, plus one */
    uint32_t opened_ms;         /* 0 unless this process opened it */
    atomic_bool checked;        /* against the server, as at an open */
    _Atomic uint8_t place;      /* enum iol_place */

    /* In a stable tree; see stored.h. */
    atomic_bool keeps_no_pages; /* the kernel does not, as far as is known */
    atomic_bool expects_whole, recheck_due;
    _Atomic uint8_t small_reads, detours;
    _Atomic uint32_t recheck_ms, next_store_offer_ms;
    _Atomic uint64_t seen_as; /* a hash of its attributes at the last look */
    uint64_t named_as;        /* iol_version_hash of what the table had before the open, or 0 */
    _Atomic uint64_t run_start, miss_end, advised_end;
};

struct iol_source {
    /* The seq of the daemon's record of the file, once that was seen to match; 0 before. */
    _Atomic uint64_t binding;
    _Atomic uint32_t last_block; /* the last one referenced, plus one */
    _Atomic uint32_t last_end;   /* the low bits of where the last copy ended */
    _Atomic uint32_t ahead_mark; /* reaching this block asks for more read-ahead; 0 for never */

    /* Hints for the miss path. Threads may tear them, which costs only speed. */
    _Atomic uint32_t ahead_end, ahead_blocks;
    _Atomic uint32_t next_offer_ms, residency_expires_ms;
    _Atomic uint64_t write_epoch;
    _Atomic uint64_t resident[IOL_RESIDENCY_WORDS]; /* parts of the file that were found in the page cache */
    _Atomic uint64_t rejected;                      /* a seq that did not match */
    _Atomic uint64_t size;
    _Atomic int64_t ctime_ns;
    _Atomic uint8_t deferred;   /* the reason given until next_offer_ms */
    _Atomic uint8_t order;      /* POSIX_FADV_NORMAL, _RANDOM or _SEQUENTIAL */
    _Atomic bool single_use;    /* the daemon has heard of POSIX_FADV_NOREUSE */
    _Atomic uint8_t filesystem; /* enum iol_filesystem, from the first miss on */
    struct iol_remote remote;

    uint32_t io_block; /* st_blksize, by which libc sizes a stream's buffer */
    uint64_t device, inode;
};

/* `status` is a fresh fstat of a regular file, open for reading without O_DIRECT. */
void iol_source_init(struct iol_source *source, const struct stat *status);

/* pread, with the counters kept. `*reason` becomes IOL_SERVED if the cache gave every byte. */
ssize_t iol_source_read(struct iol_source *source, int fd, void *buffer, size_t length, uint64_t offset,
                        enum iol_counter *reason);

/*
 * The first half of a read, for a caller that must know the outcome beforehand: IOL_SERVED and the file's size if the
 * cache has the byte at `offset` (or that is past the end). Otherwise the caller reads from the kernel, and counts it.
 */
enum iol_counter iol_source_prepare(struct iol_source *source, int fd, uint64_t offset, size_t length, uint64_t *size);
void iol_count_fallback(enum iol_counter reason, ssize_t result);

/* After each read that the kernel served in the source's place, where the offset is known. */
void iol_source_donate(struct iol_source *source, int fd, uint64_t offset, ssize_t result);

/* Before a remote file's first read, if the kernel is to serve it: keeps the right to donate later. Needs no daemon. */
void iol_source_check_remote(struct iol_source *source, int fd);

/* Says that the kernel has served a remote file from its start up to `offset`, so that those bytes are donated too. */
static inline void iol_source_resume_run(struct iol_source *source, uint64_t offset)
{
    IOL_STORE(source->remote.run_end, offset);
}

/* Asks the processor for the bytes at `offset`, if they are cached, so that they travel while other work is done. */
void iol_source_prefetch(const struct iol_source *source, uint64_t offset);

/* Before the file is read in some other way: has the daemon write out what other processes hold back. */
void iol_source_await_writes(struct iol_source *source);

/* Each moves when this process may have changed a local file, or a remote one. */
extern __attribute__((visibility("hidden"))) _Atomic uint64_t iol_write_epoch, iol_remote_write_epoch;

/* Set for good once a remote file has been bound. */
extern __attribute__((visibility("hidden"))) atomic_bool iol_process_reads_remote;

/* Set for good once this process may hear of a write before the daemon does. Its reads then go to the kernel. */
extern __attribute__((visibility("hidden"))) atomic_bool iol_process_watches;

/* True if the daemon's record of a file disagrees with what the kernel has just said of it. */
bool iol_record_lags(const struct stat *status);

/* Has the next read ask the kernel whether the daemon's record still holds. */
static inline void iol_source_doubt(struct iol_source *source)
{
    IOL_STORE(source->ctime_ns, -1);
    source->binding = 0;
}

/* Before each read of a file in a stable tree: has it checked again when that is due. */
void iol_source_tend(struct iol_source *source);

static inline bool iol_source_in_tree(const struct iol_source *source)
{
    return IOL_LOAD(source->remote.place) == IOL_IN_TREE;
}

static inline uint64_t iol_version_hash(uint64_t size, int64_t mtime_ns, int64_t ctime_ns)
{
    return ((size * IOL_HASH_MULTIPLIER + mtime_ns) * IOL_HASH_MULTIPLIER + ctime_ns) | 1;
}

/* If set, the next function calls it, and is itself called after each write as well as before. */
extern __attribute__((visibility("hidden"))) void (*_Atomic iol_on_suspicion)(void);

static inline void iol_tell_of_suspicion(void)
{
    void (*listener)(void) = IOL_LOAD(iol_on_suspicion);
    if (listener)
        listener();
}

/* Says that this process may have changed a file, so that those checked only at open are checked again. */
static inline void iol_source_suspect_all(void)
{
    /* A thread that sees the new epoch must find the change when it asks the kernel. */
    atomic_thread_fence(memory_order_release);
    iol_add(&iol_write_epoch, 1);
    iol_add(&iol_remote_write_epoch, 1);
    iol_tell_of_suspicion();
}

/* The same after a write that went to no remote file. Checking one of those costs more than a read from the kernel. */
void iol_source_suspect_local(void);

/* False for /proc, /sys and the like. Remembers the answer for the device. */
bool iol_filesystem_cacheable(int fd, uint64_t device);

/* One whole block of a file, pinned: the bytes stay as they are until the view is released, whatever happens. */
struct iol_view {
    const char *data; /* read-only; NULL for a view of the end of the file, which holds no pin */
    uint32_t length;
    uint32_t buffer;
    uint64_t generation; /* with `instance`, names these bytes for ever */
    uint64_t instance;
    uint64_t offset; /* of data[0] in the file */
    uint64_t file_size;
    uint64_t seq;
    bool missed; /* the caller had to wait for it */
    struct iol_buffer_ref pin;
};

/*
 * Pins the block that holds `offset`, as fresh as a read would be, or returns why not; the caller then uses
 * iol_source_read. `wanted` is how much the caller expects to use from there on. The caller counts the bytes that it
 * uses, as hits or (if `missed`) as misses. IOL_FALLBACK_PINS is counted here, and other reasons by that read.
 */
enum iol_counter iol_source_view(struct iol_source *source, int fd, uint64_t offset, size_t wanted,
                                 struct iol_view *view);

/* True if a read that began now would give the view's bytes and file size. Cheap; false means "ask again". */
bool iol_view_current(const struct iol_view *view);

/* Pins a buffer that another process has pinned and named. 0, -ESTALE (gone, or another daemon's) or -ENOBUFS. */
int iol_view_adopt(uint64_t instance, uint32_t buffer, uint64_t generation, struct iol_view *view);

void iol_view_release(struct iol_view *view);

/* Says that the view's bytes were just written to `fd` at a block boundary, so that both files can use one buffer. */
void iol_view_share(const struct iol_view *view, int fd, uint64_t offset);

#endif
