/*
 * The spill: a private directory with one file for each batch. A thread writes and removes them. Since no file is read
 * before it is complete or written afterwards, a read never meets a lock that a write holds.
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

/* Fails with one line. `written` runs in the event loop. Returns the free space there. */
uint64_t spill_start(const char *parent, void (*written)(const struct spill_write *write));
void spill_stop(void);

/* False if the thread is too far behind. */
bool spill_write(struct spill_write request);
void spill_remove(uint64_t number);

/* A descriptor for reads of whole pages, or -1. */
int spill_open(uint64_t number);

/* Closes it, leaving nothing in the page cache. */
void spill_close(int fd);

#endif
