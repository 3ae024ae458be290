/* Room for one buffer: a whole frame, or for a small file or a tail, a share of one. A piece is named by its page. */
#ifndef DAEMON_ARENA_SLAB_H
#define DAEMON_ARENA_SLAB_H

#include "protocol/layout.h"

#define NO_PIECE UINT32_MAX

/* `move` copies a piece and points its buffers at the copy, or returns false if it is in use. */
void pieces_start(uint64_t arena_bytes, bool (*move)(uint32_t from, uint32_t to));

uint32_t pieces_take(uint32_t length);
void pieces_give(uint32_t page);

/* The memory that a piece of this length occupies. */
uint32_t pieces_cost(uint32_t length);

/* The bytes of shared frames that no piece occupies, and that a whole block cannot use. */
uint64_t pieces_slack(void);

/* Tries to free a frame by packing small pieces together. */
bool pieces_compact(void);

/* Moves what can be moved out of a frame. */
void pieces_vacate(uint32_t frame);

#endif
