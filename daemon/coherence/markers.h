/* Owns the directory of markers, for files that clients map shared and writable; see IOL_MAPPED_DIRECTORY. */
#ifndef DAEMON_COHERENCE_MARKERS_H
#define DAEMON_COHERENCE_MARKERS_H

#include "daemon/tables/files.h"

#define MAPPED_RETRY_MS 200

/* `mapped` hears of each new marker, with an inode of 0 for one that covers every file. */
void markers_start(void (*mapped)(uint64_t device, uint64_t inode));
bool markers_cover(const struct file *file);
bool markers_cover_identity(uint64_t device, uint64_t inode);

#endif
