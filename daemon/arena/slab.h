/*
 * Owns the size classes and their free lists. A buffer gets a chunk: a whole frame, or for a small file or a tail, a
 * share of one. A chunk is named by its first page.
 */
#ifndef DAEMON_ARENA_SLAB_H
#define DAEMON_ARENA_SLAB_H

#include "protocol/layout.h"

#define NO_CHUNK UINT32_MAX

/* `move` copies a chunk and points its buffers at the copy, or returns false if it is in use. */
void slab_start(uint64_t arena_bytes, bool (*move)(uint32_t from, uint32_t to));

uint32_t slab_alloc(uint32_t length);
void slab_free(uint32_t page);
bool slab_is_taken(uint32_t page);

/* The memory that a chunk of this length occupies. */
uint32_t slab_cost(uint32_t length);

/* The bytes of shared frames that no chunk occupies, and that a whole block cannot use. */
uint64_t slab_slack(void);

/* Tries to free a frame by packing small chunks together. */
bool slab_compact(void);

/* Moves what can be moved out of a frame. */
void slab_vacate(uint32_t frame);

/* Asserts that the free lists agree with the frames. Returns the bytes of all chunks that are taken. */
uint64_t slab_check(void);

#endif
