/*
 * Files on network and FUSE mounts. The daemon never opens one: that would double the server's opens, turn an unlink
 * into a hidden file, and stop the daemon whenever the server stops. A reader gets the bytes from the kernel, as it
 * would without IO-Lite, and then donates them: it splices the pages into a pipe and sends the pipe.
 *
 * Donated blocks are filed under the file's attributes, and served only to a descriptor that has found the same
 * attributes after its open. This is what both kinds of donor, a client and `iol warm`, have in common.
 */
#ifndef PROTOCOL_REMOTE_H
#define PROTOCOL_REMOTE_H

#include "protocol/chunks.h"
#include "protocol/identity.h"
#include "protocol/message.h"

#define IOL_MOST_DONATED 16 /* blocks in one pipe */

/* The attributes as they were when `fd` was opened, or later. Only NFS has asked its server by then. */
static inline enum iol_freshness iol_freshness_at_open(enum iol_filesystem filesystem)
{
    return filesystem == IOL_FS_NFS ? IOL_AS_STAT : IOL_FROM_SERVER;
}

/*
 * How long until another change is sure to give the file other times; negative if that has been so for a while. Bytes
 * that are read before then cannot be told from the next ones, and must not be donated.
 */
int64_t iol_remote_settles_in_ms(const struct iol_attributes *attributes);

/* Asks the daemon to watch the file and make a record of it. The descriptor goes by number, and is not sent. */
struct iol_message iol_remote_offer(int fd, const struct iol_attributes *attributes, uint32_t tag);

/* A pipe that holds up to `*count` blocks of a file of `size` bytes, and how many that is; or a negative errno value.
 */
int iol_remote_pipe(int fd, uint64_t size, uint32_t first, uint32_t *count);

/* The same for ranges that begin at pages and take up IOL_MOST_DONATED blocks at most, one after another. */
int iol_pipe_of_ranges(int fd, const struct iol_range *ranges, size_t count);

/* For the daemon: whether a descriptor is the reading end of a pipe that holds just so many bytes. */
bool iol_pipe_holds(int pipe, uint64_t bytes);

#endif
