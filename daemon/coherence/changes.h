/* Watching cached files, and what each event does to one. */
#ifndef DAEMON_COHERENCE_CHANGES_H
#define DAEMON_COHERENCE_CHANGES_H

#include "daemon/tables/files.h"

/* A watch that fires once, so that a busy file rings the doorbell once and not at every write. */
extern struct watcher changes_once;

/* One that outlasts a close. The event of a write that was already in flight must not fall between two watches. */
extern struct watcher changes_until_written;

#endif
