/*
 * Owns what the store's copies and the spill's batches share on disk: private directories of numbered files, and a
 * lane.
 */
#ifndef DAEMON_BASE_DISK_H
#define DAEMON_BASE_DISK_H

#include <stddef.h>
#include <stdint.h>

#include "daemon/base/lane.h"

#define DISK_STOP_SECONDS 10

struct disk_name {
    char text[32];
};

/* The prefix and 16 hexadecimal digits. */
struct disk_name disk_name(const char *prefix, uint64_t number);

/* 0 unless disk_name would give just this name. */
uint64_t disk_number(const char *prefix, const char *name);

/* Calls `visit` for the entries that have such names. Returns how many there were, or -1 if it could not list all. */
long disk_visit(int dirfd, const char *prefix, void (*visit)(int dirfd, const char *name, void *context),
                void *context);

/* Removes those entries and no others, and says how many there were. */
long disk_empty(int dirfd, const char *prefix);

/* Opens a directory of this user's, of mode 700, and follows no link. -1 with errno, which is EPERM for another's. */
int disk_open_private(int parent, const char *name, bool create);

/* All of it. 0 or an errno value. */
int disk_write(int fd, const char *bytes, size_t length);

/* The bytes that this user may still write there. */
uint64_t disk_free_bytes(int fd);

/* Runs tasks one at a time, in order. False if the lane cannot be made, which never happens once it has been true. */
bool disk_start(void);
void disk_submit(struct task *task);

#endif
