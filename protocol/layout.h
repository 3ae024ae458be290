/*
 * The memory that the daemon writes and its clients map read-only. It holds offsets and indexes, never pointers.
 *
 *   0       header          the words that say whether the cache can be trusted right now
 *   4 KiB   doorbell ring   written by the kernel; at 64 KiB on AArch64
 *   2 MiB   file buckets    hash of (device, inode) -> file
 *   3 MiB   seen filter     one bit per hash of a small file that some client has read
 *   4 MiB   files           struct iol_file[IOL_MAX_FILES]
 *           buffer buckets  hash of (data version, block) -> buffer; the used part doubles as the cache grows
 *           buffers         struct iol_buffer[buffer_capacity]
 *           arena           the bytes
 *
 * Each table starts on a huge page and fills from its start, so a new process pays few faults. Index 0 of the files
 * and of the buffers means "none".
 */
#ifndef PROTOCOL_LAYOUT_H
#define PROTOCOL_LAYOUT_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "protocol/processor.h"

#define IOL_PROTOCOL 3

/* The arena's units. The kernel's own pages and huge pages may be larger; see protocol/processor.h. */
#define IOL_PAGE ((size_t)4096)
#define IOL_BLOCK_SHIFT 16
#define IOL_BLOCK ((size_t)1 << IOL_BLOCK_SHIFT)
#define IOL_HUGE_PAGE ((size_t)2 << 20)
#define IOL_MAX_FILE_BYTES ((uint64_t)1 << 47)

/* A client maps none of the daemon's memory that would take more than one part in this of its `ulimit -v`. */
#define IOL_ADDRESS_SHARE 16

#define IOL_FILE_BITS 19
#define IOL_MAX_FILES (1U << IOL_FILE_BITS)
#define IOL_FILE_BUCKETS (1U << 18)
#define IOL_SEEN_BITS (1U << 23)

#define IOL_RING_OFFSET IOL_PAGE_ALIGNMENT
#define IOL_FILE_BUCKETS_OFFSET IOL_HUGE_PAGE
#define IOL_SEEN_OFFSET (IOL_FILE_BUCKETS_OFFSET + IOL_FILE_BUCKETS * sizeof(uint32_t))
#define IOL_FILES_OFFSET (2 * IOL_HUGE_PAGE)

/* The kernel's IORING_SQ_TASKRUN and FUTEX_TID_MASK, spelled out because musl's headers have neither. */
#define IOL_BELL_RUNG 4U
#define IOL_LIFE_OWNER 0x3fffffffU

struct iol_header {
    /* Fixed before the first client arrives. */
    uint64_t instance;
    uint64_t bell_offset, buckets_offset, buffers_offset, arena_offset;
    uint32_t buffer_capacity;

    /* Nonzero while the daemon applies the changes that rang the doorbell. */
    _Alignas(64) _Atomic uint32_t busy;
    _Atomic uint32_t bucket_mask;
    _Atomic uint32_t small_pages;
    _Atomic uint32_t pins_scarce;
    _Atomic uint32_t window_blocks; /* the most that one stream may ask for ahead of itself */
    _Atomic uint32_t behind_files;  /* how many files are in IOL_FILE_WRITE_BEHIND */

    /* The first word of a robust mutex that the daemon holds. The kernel clears its owner when the daemon dies. */
    _Alignas(64) _Atomic uint32_t life;
    char rest_of_mutex[60];
};

enum iol_file_state {
    IOL_FILE_READY = 1,
    IOL_FILE_SUSPECT,      /* its blocks are kept, but the daemon needs a descriptor to confirm them */
    IOL_FILE_DECLINED,     /* for `reason`, until `retry_ms` */
    IOL_FILE_WRITE_BEHIND, /* a process may hold writes that the kernel has not seen */
};

enum iol_trust {
    IOL_TRUST_WATCHED, /* a change rings the doorbell */
    IOL_TRUST_CHECKED, /* size and ctime are compared at every read */
    IOL_TRUST_OPEN,    /* they are compared at open, and after this process writes or takes a lock */
};

/* The fields between `seq` and `next` change only while `seq` is 0, and a seq is never used twice. */
struct iol_file {
    _Atomic uint64_t seq; /* its low IOL_FILE_BITS are the file's own index */
    _Atomic uint64_t device, inode, size;
    _Atomic int64_t ctime_ns;
    _Atomic uint64_t data_version; /* names this version of the file's bytes */
    union {
        _Atomic uint32_t retry_ms;
        _Atomic uint32_t chunk_map; /* while it is ready: its place in the heap of names, or 0; see chunks.h */
    };
    _Atomic uint8_t state, trust, reason;
    _Atomic uint8_t has_descriptor; /* a hint: the daemon can fill without being offered one */
    _Atomic uint32_t next;
    _Atomic uint32_t tag; /* see protocol/identity.h; it too changes only while `seq` is 0 */
};

/* The bytes and the fields that locate them change only while `generation` is 0, and it is never used twice. */
struct iol_buffer {
    _Atomic uint64_t generation;
    _Atomic uint64_t data_version; /* 0 once the buffer has left the index and lives on for its pins */
    _Atomic uint32_t block;
    _Atomic uint32_t next;
    _Atomic uint32_t page; /* in the arena */
    _Atomic uint32_t length;
};

_Static_assert(sizeof(struct iol_header) == 192 && offsetof(struct iol_header, life) == 128, "header layout");
_Static_assert(sizeof(struct iol_file) == 64, "a file is one cache line");
_Static_assert(sizeof(struct iol_buffer) == 32, "buffer layout");
_Static_assert(IOL_SEEN_OFFSET + IOL_SEEN_BITS / 8 == IOL_FILES_OFFSET, "the filter ends where the files begin");

/* One process's addresses for the above. */
struct iol_tables {
    struct iol_header *header;
    _Atomic uint32_t *bell;
    _Atomic uint32_t *file_buckets;
    _Atomic uint8_t *seen;
    struct iol_file *files;
    _Atomic uint32_t *buckets;
    struct iol_buffer *buffers;
    char *arena;
};

static inline struct iol_tables iol_tables_at(char *base)
{
    struct iol_header *header = (struct iol_header *)base;
    return (struct iol_tables){
        .header = header,
        .bell = (_Atomic uint32_t *)(base + header->bell_offset),
        .file_buckets = (_Atomic uint32_t *)(base + IOL_FILE_BUCKETS_OFFSET),
        .seen = (_Atomic uint8_t *)(base + IOL_SEEN_OFFSET),
        .files = (struct iol_file *)(base + IOL_FILES_OFFSET),
        .buckets = (_Atomic uint32_t *)(base + header->buckets_offset),
        .buffers = (struct iol_buffer *)(base + header->buffers_offset),
        .arena = base + header->arena_offset,
    };
}

#define IOL_LOAD(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define IOL_ACQUIRE(field) atomic_load_explicit(&(field), memory_order_acquire)
#define IOL_STORE(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)
#define IOL_RELEASE(field, value) atomic_store_explicit(&(field), value, memory_order_release)

#define IOL_HASH_MULTIPLIER 0x9e3779b97f4a7c15ULL

static inline uint32_t iol_identity_hash(uint64_t device, uint64_t inode)
{
    return (uint32_t)(((device * IOL_HASH_MULTIPLIER + inode) * IOL_HASH_MULTIPLIER) >> 32);
}

/* Neighbouring blocks get neighbouring buckets, which keeps a file's part of the index in few cache lines. */
static inline uint32_t iol_block_hash(uint64_t data_version, uint32_t block)
{
    return (uint32_t)((data_version * IOL_HASH_MULTIPLIER) >> 32) + block;
}

static inline uint32_t iol_file_of_seq(uint64_t seq)
{
    return seq & (IOL_MAX_FILES - 1);
}

static inline uint32_t iol_blocks_in(uint64_t bytes)
{
    return (uint32_t)((bytes + IOL_BLOCK - 1) >> IOL_BLOCK_SHIFT);
}

#endif
