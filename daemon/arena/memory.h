/*
 * Owns the shared memory of protocol/layout.h. It is one sparse file, of which 2 MiB segments are committed as needed.
 */
#ifndef DAEMON_ARENA_MEMORY_H
#define DAEMON_ARENA_MEMORY_H

#include "protocol/layout.h"

extern struct iol_tables tables;

/* The largest arena with which the whole is no larger than that; 0 if there is none. Only before the start. */
uint64_t memory_largest_arena(uint64_t mapping_bytes);

void memory_start(uint64_t arena_bytes);

/* What a client gets: a read-only descriptor, and how much to map. */
int memory_client_fd(void);
uint64_t memory_bytes(void);

enum backing {
    BACKING_NONE,
    BACKING_SMALL,
    BACKING_HUGE
};

/* Reserves and touches one segment, so that using it cannot fault. Slow; any thread may call it. */
enum backing memory_commit(void *segment);
void memory_release(void *segment);

/* Commits the table at `start` up to `needed` bytes. `*committed` is its progress, 0 at first. */
bool memory_extend(void *start, size_t *committed, size_t needed);

/* Private zeroed memory that costs nothing until it is touched. Fails with one line. */
void *memory_table(size_t count, size_t size);

/* Tells every client that this daemon is gone. */
void memory_abandon(void);

#endif
