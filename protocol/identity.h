/*
 * Telling files apart. Device and inode numbers index the cache, but do not always name one file: Btrfs and ZFS give
 * a new snapshot the numbers of a deleted one, the layers of an overlay can repeat each other's, and a FUSE server
 * reports what it likes. There, a file's record also carries a tag, which a reader compares before it binds.
 */
#ifndef PROTOCOL_IDENTITY_H
#define PROTOCOL_IDENTITY_H

#include "protocol/attributes.h"
#include "protocol/filesystem.h"

#define IOL_TAG_NONE 0U           /* the numbers are enough */
#define IOL_TAG_UNKNOWN 1U        /* they are not, and the kernel gives nothing better. No record has this */
#define IOL_TAG_REMOTE (1U << 31) /* set in the tags of remote files, and in no others */

/* One system call where a tag is needed, and never a request to a server. `fd` may be an O_PATH descriptor. */
uint32_t iol_identity_tag(int fd, enum iol_filesystem filesystem);

/* The tag of a remote file covers its mtime too, since a server may have no true ctime. */
uint32_t iol_remote_tag(int fd, const struct iol_attributes *attributes);

#endif
