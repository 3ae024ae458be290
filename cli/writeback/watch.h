/* What other processes on this machine change in the managed directories, and the job's calls that write through. */
#ifndef CLI_WRITEBACK_WATCH_H
#define CLI_WRITEBACK_WATCH_H

#include "cli/writeback/names.h"

void watch_start(void);

/* Without the lock. 0 if it cannot be watched. Events count from watch_bind on. */
int watch_add(const char *path);
void watch_bind(struct directory *directory, int watch);

void watch_catch_up(void);

/* Ends the trust in all that is known of a name, and of what is below it. */
void watch_forget(struct name *name);

/* After the job has made or removed a name in it. */
void watch_touch(struct directory *directory);

#endif
