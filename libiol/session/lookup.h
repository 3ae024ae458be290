/* Reading the shared tables. No lock, no system call, and no step whose length another process controls. */
#ifndef LIBIOL_SESSION_LOOKUP_H
#define LIBIOL_SESSION_LOOKUP_H

#include "protocol/layout.h"

/* A chain that changes under a reader can lead anywhere, so a walk ends here and counts as a miss. */
#define IOL_LONGEST_CHAIN 64

static inline bool iol_daemon_alive(const struct iol_tables *tables)
{
    return IOL_ACQUIRE(tables->header->life) & IOL_LIFE_OWNER;
}

/*
 * True if every write that has returned is reflected in the files' seqs, which must be read after this. The order
 * pairs with doorbell_answer in the daemon, which sets `busy` before the bell is cleared.
 */
static inline bool iol_doorbell_quiet(const struct iol_tables *tables)
{
    return !(IOL_ACQUIRE(*tables->bell) & IOL_BELL_RUNG) && !IOL_ACQUIRE(tables->header->busy) &&
           iol_daemon_alive(tables);
}

/* One state of one file, as a read needs it. */
struct iol_version {
    uint64_t seq, data_version, size;
    enum iol_trust trust;
};

/* False if the file no longer has that seq. */
static inline bool iol_version_at(const struct iol_tables *tables, uint64_t seq, struct iol_version *version)
{
    const struct iol_file *file = &tables->files[iol_file_of_seq(seq)];
    *version = (struct iol_version){seq, IOL_LOAD(file->data_version), IOL_LOAD(file->size), IOL_LOAD(file->trust)};
    /* Pairs with the fence in the daemon's publish: a changed field implies a changed seq. */
    atomic_thread_fence(memory_order_acquire);
    return seq && IOL_LOAD(file->seq) == seq;
}

/* The buffer that holds a block, or 0. What is read from it counts only if iol_buffer_unchanged says so afterwards. */
static inline uint32_t iol_find_block(const struct iol_tables *tables, uint64_t data_version, uint32_t block,
                                      uint64_t *generation)
{
    uint32_t index =
        IOL_ACQUIRE(tables->buckets[iol_block_hash(data_version, block) & IOL_LOAD(tables->header->bucket_mask)]);
    for (int step = 0; index && step < IOL_LONGEST_CHAIN; step++) {
        const struct iol_buffer *buffer = &tables->buffers[index];
        *generation = IOL_ACQUIRE(buffer->generation);
        if (IOL_LOAD(buffer->data_version) == data_version && IOL_LOAD(buffer->block) == block)
            return *generation ? index : 0;
        index = IOL_ACQUIRE(buffer->next);
    }
    return 0;
}

static inline bool iol_has_block(const struct iol_tables *tables, uint64_t data_version, uint32_t block)
{
    uint64_t generation;
    return iol_find_block(tables, data_version, block, &generation);
}

static inline const char *iol_buffer_bytes(const struct iol_tables *tables, uint32_t index)
{
    return tables->arena + IOL_LOAD(tables->buffers[index].page) * IOL_PAGE;
}

/* Pairs with the fence in the daemon's buffers_reclaim, which clears the generation before the bytes are reused. */
static inline bool iol_buffer_unchanged(const struct iol_tables *tables, uint32_t index, uint64_t generation)
{
    atomic_thread_fence(memory_order_acquire);
    return IOL_LOAD(tables->buffers[index].generation) == generation;
}

/* The same after pinning. The load must not overtake the pin's store, which takes more than an acquire fence. */
static inline bool iol_pinned_in_time(const struct iol_tables *tables, uint32_t index, uint64_t generation)
{
    atomic_thread_fence(memory_order_acquire);
    return atomic_load_explicit(&tables->buffers[index].generation, memory_order_seq_cst) == generation;
}

/* A whole record of the file table. */
struct iol_record {
    struct iol_version version;
    int64_t ctime_ns;
    uint32_t tag;
    union {
        uint32_t retry_ms, chunk_map;
    };
    enum iol_file_state state;
    uint8_t reason;
};

bool iol_find_file(const struct iol_tables *tables, uint64_t device, uint64_t inode, struct iol_record *record);

#endif
