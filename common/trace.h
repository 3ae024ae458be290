/*
 * The trace that the daemon records and the simulator reads:
 *
 *   iol-trace,1
 *   cache-blocks,4096
 *   manager,file,block,priority,bytes
 *   default,/data/table,17,0,65536
 *   read-ahead,262144
 *   default,/data/table,changed
 *
 * `bytes` is the room that the block takes, which is less than a whole one for a small file or a tail.
 */
#ifndef COMMON_TRACE_H
#define COMMON_TRACE_H

#define TRACE_FORMAT "iol-trace"
#define TRACE_VERSION 1
#define TRACE_CACHE_BLOCKS "cache-blocks"
#define TRACE_HEADER "manager,file,block,priority,bytes"

/* From here on, this many bytes are not the policies' to use: they hold unread blocks, or lie between small ones. */
#define TRACE_READ_AHEAD "read-ahead"

/* In place of a block: the file changed or was evicted by hand, and all its blocks left the cache. */
#define TRACE_CHANGED "changed"

#endif
