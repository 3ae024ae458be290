/*
 * Applies the changes that are made on this machine to the table, as inotify reports them. It owns the half of a rename
 * that awaits its other half, and the list of new names that have not been examined.
 */
#ifndef DAEMON_STABLE_CHANGES_H
#define DAEMON_STABLE_CHANGES_H

#include "daemon/stable/pending.h"

void changes_apply(uint32_t index, uint32_t mask, uint32_t cookie, const char *name);

/* Whether the directory's watch has told of any name since that time on a client's clock. */
bool changes_heard(uint32_t directory, int64_t ns);

/* For a change that a client made and no watch told of: IN_CREATE, IN_DELETE, IN_MODIFY or IN_ATTRIB. Hold table_lock.
 */
void changes_apply_unheard(uint32_t directory, uint32_t mask, const char *name);

/* For each name of the file. Hold table_lock. */
void changes_touch_inode(uint64_t device, uint64_t inode, bool written);

/* The file was open for writing where no watch may have heard it. */
void changes_maybe_written(uint32_t index);

/* A process has mapped the file shared and writable. An inode of 0 stands for every file. */
void changes_mapped(uint64_t device, uint64_t inode);

/*
 * Making a hard link raises an event only for the new name, so until that has been examined any file may have gained a
 * link. This gives the oldest examination that began before `ns`, or NULL.
 */
struct pending *changes_unexamined(uint64_t device, int64_t ns);

#endif
