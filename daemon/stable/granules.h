/* Owns the heap of the table of names: which granules are in use, and a free list for each class of size. */
#ifndef DAEMON_STABLE_GRANULES_H
#define DAEMON_STABLE_GRANULES_H

#include "protocol/names.h"

void granules_start(struct iol_names *names);

/* The first granule, or 0 if the heap is full. */
uint32_t granules_allocate(size_t bytes);

/* With the size that was asked for. Granule 0 is ignored. */
void granules_free(uint32_t granule, size_t bytes);

void *granules_at(uint32_t granule);

/* All that has ever been touched, and the part of that which is in use. */
uint64_t granules_touched_bytes(void);
uint64_t granules_used_bytes(void);

#endif
