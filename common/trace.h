/*
 * The trace that the daemon records and the simulator reads:
 *
 *   iol-trace,1
 *   cache-blocks,4096
 *   manager,file,block,priority
 *   default,/data/table,17
 *   default,/data/table,changed
 */
#ifndef COMMON_TRACE_H
#define COMMON_TRACE_H

#define TRACE_FORMAT "iol-trace"
#define TRACE_VERSION 1
#define TRACE_CACHE_BLOCKS "cache-blocks"
#define TRACE_HEADER "manager,file,block,priority"

/* In place of a block: the file changed or was evicted by hand, and all its blocks left the cache. */
#define TRACE_CHANGED "changed"

#endif
