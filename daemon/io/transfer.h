/* Owns the reads in progress. Each fills neighbouring blocks, by the way that leaves the page cache as it was. */
#ifndef DAEMON_IO_TRANSFER_H
#define DAEMON_IO_TRANSFER_H

#include "daemon/tables/buffers.h"
#include "daemon/tables/handles.h"

#define TRANSFER_BLOCKS 16

/* `finished` is called after each transfer, once its buffers are filled or dropped. */
void transfer_start(void (*finished)(void));

/*
 * Fewer than READER_DEPTH must be running. `cold` says that the page cache is known to lack the blocks. A single
 * block may come from the spill.
 */
void transfer_begin(struct handle *handle, struct slot *const *slots, int count, bool cold);

uint32_t transfers_running(void);
uint32_t transfer_blocks_running(void);

#endif
