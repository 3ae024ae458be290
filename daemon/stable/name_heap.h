/* Owns the heap of the table of names: which units are in use, and a free list for each class of size. */
#ifndef DAEMON_STABLE_NAME_HEAP_H
#define DAEMON_STABLE_NAME_HEAP_H

#include "protocol/names.h"

/* Also to begin again, when nothing is in use. */
void name_heap_start(struct iol_names *names);

/* The first unit, or 0 if the heap is full. */
uint32_t name_heap_allocate(size_t bytes);

/* With the size that was asked for. Unit 0 is ignored. */
void name_heap_free(uint32_t unit, size_t bytes);

void *name_heap_at(uint32_t unit);
uint32_t name_heap_unit_of(const void *piece);

/* All that has ever been touched, and the part of that which is in use. */
uint64_t name_heap_touched_bytes(void);
uint64_t name_heap_used_bytes(void);

#endif
