/* What the kernel can tell of a file's filesystem and of its place in the page cache. */
#ifndef PROTOCOL_FILESYSTEM_H
#define PROTOCOL_FILESYSTEM_H

#include <stdbool.h>
#include <stdint.h>

#include "protocol/filesystem_types.h"
#include "protocol/settled.h"

/* Asks no FUSE or NFS server. `fd` may be an O_PATH descriptor. */
enum iol_filesystem iol_filesystem_of(int fd);

/* The same, remembered by device. A later mount can take a device's number, so this is for clients, as a hint. */
enum iol_filesystem iol_filesystem_on(int fd, uint64_t device);

/* The daemon serves this device as remote. If its type is not known, iol_filesystem_on says IOL_FS_NETWORK from now on.
 */
void iol_filesystem_served(uint64_t device);

/* For a descriptor of which nothing is known yet. */
bool iol_is_remote(int fd);

enum iol_residency {
    IOL_RESIDENT_NONE,
    IOL_RESIDENT_SOME,
    IOL_RESIDENT_ALL
};

/*
 * How much of a range is in the page cache. Where the kernel will not say (before Linux 6.5, or for a file that the
 * caller may not write), the page at `sample` stands for the range, and asking brings that one page in.
 */
enum iol_residency iol_residency(int fd, uint64_t offset, uint64_t length, uint64_t sample);

/* 1 if the file has dirty pages, 0 if not, negative if the kernel will not say. */
int iol_has_dirty_pages(int fd);

#endif
