/* The markers of files that clients map shared and writable; see IOL_MAPPED_DIRECTORY. */
#ifndef DAEMON_COHERENCE_MARKERS_H
#define DAEMON_COHERENCE_MARKERS_H

#include "daemon/tables/files.h"

#define MAPPED_RETRY_MS 200

void markers_start(void);
bool markers_cover(const struct file *file);

#endif
