/*
 * The files of a large copy: copies/ID, which is sparse, and sums/ID, with a word for each chunk that holds the mask of
 * its stored pages and their sum. All of this may block, and returns 0 or an errno value, which is EIO for damage.
 */
#ifndef DAEMON_STORE_SUMS_H
#define DAEMON_STORE_SUMS_H

#include "daemon/store/copy.h"
#include "daemon/store/slot.h"
#include "protocol/chunks.h"

struct summed_copy {
    const struct store_slot *slot;
    const struct copy *copy;
    int bytes_fd, sums_fd;
};

enum sums_access {
    SUMS_READ,
    SUMS_EXTEND,  /* to add pages */
    SUMS_RESTART, /* to make the sums of a complete copy */
};

/* Makes both files, with no page stored. */
int sums_create(const struct store_slot *slot, const struct copy *copy, bool executable);

/* Close it whatever the result. Only one thread at a time may extend a copy. */
int sums_open(struct summed_copy *files, const struct store_slot *slot, const struct copy *copy,
              enum sums_access access);
void sums_close(const struct summed_copy *files);

/* Marks the stored pages in a map that is empty. */
int sums_load(const struct summed_copy *files, struct iol_chunk_map *map);

/* Stores the pages that the map lacks, and marks them as checked too. */
int sums_write(const struct summed_copy *files, struct iol_chunk_map *map, uint64_t offset, const char *bytes,
               size_t length);

/* Checks the chunks that meet the range, unless the map has them checked. Without a map, they must be complete. */
int sums_check(const struct summed_copy *files, struct iol_chunk_map *map, struct iol_range range);

/* Writes the sums of a complete copy whose bytes are known to be right. */
int sums_make(const struct store_slot *slot, const struct copy *copy);

/* A number that changes with any write to either file, and with a reboot, which may have lost writes. 0 is no seal. */
uint64_t sums_seal(const struct store_slot *slot, const struct copy *copy);

#endif
