/*
 * Owns the list of files that a job may write with no event to tell of it: those that it has opened for writing where a
 * watch may have gone deaf, and those that it has linked where the mount does not show links. No check of such a file
 * is kept, so every call on it goes to the mount, until its close is heard or the job ends.
 */
#ifndef DAEMON_STABLE_WRITERS_H
#define DAEMON_STABLE_WRITERS_H

#include "daemon/stable/table.h"

/* `ended` gets each entry that is still held when its job ends. */
void writers_start(void (*ended)(uint32_t index));

/* `identity` is writers_identity of the file, which finds it under other names. */
void writers_hold(uint64_t job, uint32_t index, uint64_t identity, bool until_closed);
uint64_t writers_identity(uint64_t device, uint64_t inode);

/* The watch has heard a writer close the file. */
void writers_closed(uint32_t index);

/* `attributes` are what a check of the entry has just found. */
bool writers_cover(uint32_t index, const struct iol_metadata *attributes);

#endif
