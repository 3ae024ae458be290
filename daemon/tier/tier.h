/*
 * Owns the compressed tier's limit and its share of the cache. An evicted block is compressed into it, and a miss looks
 * there before going to the file. A block that is found keeps its compressed copy, so that evicting it again costs
 * nothing. Without --compress it holds nothing.
 */
#ifndef DAEMON_TIER_TIER_H
#define DAEMON_TIER_TIER_H

#include "daemon/tables/buffers.h"
#include "daemon/tier/batches.h"
#include "daemon/tier/record.h"

/* Follows the cache's limit. */
void tier_set_limit(uint64_t bytes);

/* Offers a block that is about to be evicted. True if the tier's size may have changed. */
bool tier_keep(const struct slot *slot);

/* True if it may hold blocks of the file as it is now. */
bool tier_knows(const struct file *file);

enum tier_place {
    TIER_ABSENT,
    TIER_MEMORY,
    TIER_SPILL,
    TIER_ARRIVING, /* its batch is being read back */
};

enum tier_place tier_locate(const struct file *file, uint32_t block);

/* Call once for each new buffer, so that the split can adapt. */
void tier_record_miss(const struct slot *slot);

/* Fills a new buffer from memory, if the block is there. */
bool tier_restore(const struct slot *slot);

struct record_name tier_name(const struct slot *slot);

void tier_start(void);
void tier_stop(void);

#endif
