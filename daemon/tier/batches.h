/*
 * Owns the tier's memory: records packed end to end in batches. The least recently used batch leaves memory first: for
 * the spill if there is one, else to be remembered for a while without its bytes, which tells whether a larger tier
 * would have paid.
 */
#ifndef DAEMON_TIER_BATCHES_H
#define DAEMON_TIER_BATCHES_H

#include <stdbool.h>
#include <stddef.h>

#include "daemon/tier/index.h"

struct batch {
    uint64_t number;
    char *bytes; /* NULL unless it is in memory */
    uint32_t used;
    bool spilled, read_back, loading;
    uint64_t dropped_at; /* on a clock that counts the bytes that left memory */
    LIST_HEAD(, entry) entries;
    struct batch_queue *queue; /* NULL while it is being written */
    TAILQ_ENTRY(batch) link;
};

void batches_start(void);

/* Sets the memory that batches and index may take: now, and however the split turns. */
void batches_allow(uint64_t bytes, uint64_t ever);

/* Stores a record for a block that has no entry. NULL when memory runs out. */
struct entry *batches_append(uint64_t data_version, uint32_t block, const char *record, size_t size);
void batches_forget(struct entry *entry);

void batches_touch(struct batch *batch);

/* As split_event has it. */
uint64_t batches_dropped_since(const struct batch *batch);

/* Memory for one batch, or NULL. batches_take_back takes it over, for a spilled batch that was read into it. */
char *batches_allocate(void);
void batches_release(char *bytes);
void batches_take_back(struct batch *batch, char *bytes);

/* Batches and index, as of the last time that they were fitted to the allowance. */
uint64_t batches_memory_bytes(void);

uint64_t batches_spilled_bytes(void);

/* Asserts that the queues, the index and the totals agree. */
void batches_check(void);

#endif
