/* Owns the daemon's descriptors of files. An idle one is closed, so as not to keep deleted space or a mount busy. */
#ifndef DAEMON_TABLES_HANDLES_H
#define DAEMON_TABLES_HANDLES_H

#include "daemon/tables/files.h"

struct handle {
    int fd, direct_fd; /* the second is 0 until it is wanted, and negative if O_DIRECT is refused */
    uint32_t references;
    uint64_t used_ms;
    struct file *file; /* NULL once only reads in progress need it */
    TAILQ_ENTRY(handle) link;
};

/* Raises the limit on descriptors, and returns how many are left for clients and connections. */
uint32_t handles_start(void);

/* Sees that the file has a handle, opening it through `offered`, which may be an O_PATH descriptor. */
bool handles_attach(struct file *file, int offered);
void handles_detach(struct file *file);

/* The file's handle with a reference for the caller. A file that has none gets one whose `fd` is -1. */
struct handle *handles_hold(struct file *file);
struct handle *handles_none(void);
void handles_release(struct handle *handle);

/* True if so many are held that work which can be skipped should be. */
bool handles_scarce(void);

int handles_direct(struct handle *handle);

uint32_t handles_count(void);

#endif
