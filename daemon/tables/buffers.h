/*
 * Owns the table of buffers and its index. A buffer is in the index from the moment its fill is planned, but readers
 * see it only once it has a generation. A retired one waits in limbo until no fill and no pin is using its bytes.
 */
#ifndef DAEMON_TABLES_BUFFERS_H
#define DAEMON_TABLES_BUFFERS_H

#include "daemon/tables/files.h"

/* What only the daemon knows of a buffer. */
struct slot {
    struct file *file; /* NULL once retired */
    LIST_ENTRY(slot) siblings;
    TAILQ_ENTRY(slot) queue; /* in limbo, or among replace.c's unreferenced blocks */
    uint32_t next_sharer;    /* a ring of the buffers that use one chunk */
    uint32_t since_ms;
    uint16_t readers; /* clients whose latest reference is to this slot */
    bool filling, managed;
};

TAILQ_HEAD(slot_queue, slot);

void buffers_start(void);

uint32_t buffers_index(const struct slot *slot);
struct slot *buffers_slot(uint32_t index);
uint32_t buffers_block(const struct slot *slot);
uint32_t buffers_length(const struct slot *slot);
char *buffers_bytes(const struct slot *slot);

/* The most that were ever in use at once. */
uint32_t buffers_peak(void);

struct slot *buffers_find(const struct file *file, uint32_t block);

/* True if the table has room, which buffers_add and buffers_share then rely on. */
bool buffers_available(void);

/* A buffer in the chunk at `page`, to be filled. */
struct slot *buffers_add(struct file *file, uint32_t block, uint32_t page);

/* A buffer that uses the bytes of another. It too needs buffers_filled. */
struct slot *buffers_share(struct file *file, uint32_t block, struct slot *original);

/* Ends a fill, and lets readers see the buffer unless it was retired meanwhile. */
void buffers_filled(struct slot *slot);

/* Only for replace_drop, which keeps the policies in step. */
void buffers_retire(struct slot *slot);

/* Brings buffer_refs_hold up to date. */
void buffers_scan_refs(void);

/* Frees what it can of limbo. True if that was anything. */
bool buffers_reclaim(void);
bool buffers_in_limbo(void);

/* For slab_start. */
bool buffers_move(uint32_t from, uint32_t to);

/* Of all chunks in use, limbo included. */
uint64_t buffers_occupied_bytes(void);

/* Asserts that each buffer is a file's, in limbo or free, and that chains, chunks and byte totals agree. */
void buffers_check(void);

#endif
