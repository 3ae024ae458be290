/* Owns the index of compressed blocks. (data version, block) names bytes that never change, so no entry goes stale. */
#ifndef DAEMON_TIER_INDEX_H
#define DAEMON_TIER_INDEX_H

#include <stdint.h>
#include <sys/queue.h>

struct entry {
    uint64_t data_version;
    uint32_t block, offset, size; /* the last two are the record's, in its batch */
    uint64_t evicted_at;          /* on a clock that counts evicted bytes */
    struct batch *batch;
    struct entry *next;
    LIST_ENTRY(entry) siblings;
};

struct entry *index_find(uint64_t data_version, uint32_t block);

/* For a block that has no entry. NULL when memory runs out. */
struct entry *index_add(uint64_t data_version, uint32_t block);
void index_remove(struct entry *entry);

uint64_t index_bytes(void);

#endif
