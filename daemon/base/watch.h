/* Watching files through inotify. A watch fires once, so that a busy file rings the doorbell once and not always. */
#ifndef DAEMON_BASE_WATCH_H
#define DAEMON_BASE_WATCH_H

#include "daemon/tables/files.h"

/* The inotify descriptor, or -1 if there is none to be had. */
int watch_start(void);

/* Watches the file through its handle. */
bool watch_add(struct file *file);
void watch_remove(struct file *file);

/* Applies every event that is queued. Only for doorbell_answer. */
void watch_drain(void);

#endif
