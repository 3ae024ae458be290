/*
 * Owns the arena's segments, as frames of one block each. The lowest free frame is used first, so that the top is what
 * a shrinking arena must vacate. Memory is committed a little ahead of need.
 */
#ifndef DAEMON_ARENA_FRAMES_H
#define DAEMON_ARENA_FRAMES_H

#include "protocol/layout.h"

#define NO_FRAME UINT32_MAX

/* `grown` is called when new frames have become free, or have failed to. */
void frames_start(uint64_t arena_bytes, void (*grown)(void));

/* Commits the first segment, if that has not been done. It tells whether there are huge pages. False without memory. */
bool frames_try_first(void);

/* How many may be in use. Lowering it frees nothing by itself; see replace_fit. */
void frames_allow(uint32_t count);
uint32_t frames_allowed(void);
uint32_t frames_used(void);

/* A frame that is `moving` there may go beyond the allowance, since another is about to be freed. */
uint32_t frames_take(bool moving);
void frames_give(uint32_t frame);
bool frames_is_taken(uint32_t frame);

/* True if a frame will be free soon without anything being evicted. */
bool frames_coming(void);

/*
 * Gives segments above the allowance back to the kernel, calling `vacate` for their frames that are in use. It works
 * for a few milliseconds, and returns true if another call is needed.
 */
bool frames_trim(void (*vacate)(uint32_t frame));

uint64_t frames_committed_bytes(void);

/* Asserts that the free maps and the totals agree. No frame at or above the result is taken. */
uint32_t frames_check(void);

#endif
