/*
 * Owns the spill: the part of the store that holds the compressed tier's batches, one file each, and ends with the
 * daemon. The disk's lane writes and removes them. Since no file is read before it is complete or written afterwards, a
 * read never meets a lock that a write holds.
 */
#ifndef DAEMON_TIER_SPILL_H
#define DAEMON_TIER_SPILL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct spill_write {
    uint64_t number;
    const char *bytes; /* both are multiples of a page */
    size_t size;
    void *context;
    int error;
};

/* Fails with one line. `written` runs in the event loop. `size` is 0 for the default. Returns its limit. */
uint64_t spill_start(const char *parent, uint64_t size, void (*written)(const struct spill_write *write));
void spill_stop(void);

/* False without memory. */
bool spill_write(struct spill_write request);
void spill_remove(uint64_t number);

/* A descriptor for reads of whole pages, or -1. */
int spill_open(uint64_t number);

/* Closes it, leaving nothing in the page cache. */
void spill_close(int fd);

#endif
