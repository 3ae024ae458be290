/* Owns the daemon's one table of mounts, which it keeps current, and a lane of threads for each remote filesystem. */
#ifndef DAEMON_BASE_MOUNT_TABLE_H
#define DAEMON_BASE_MOUNT_TABLE_H

#include "common/mounts.h"
#include "daemon/base/lane.h"

/* What it points to lasts until the next turn of the event loop, or the next refresh. */
extern const struct mounts *const mount_table;

/* May be repeated. The table is empty until then. */
bool mount_table_start(void);

/* `changed` hears of each point at which something has been mounted or unmounted. */
void mount_table_listen(void (*changed)(const char *point));

/* Takes in such changes now. The event loop does so too, a moment later. */
void mount_table_refresh(void);

/* Takes in a job's IOL_REMOTE_TYPES, or NULL. */
void mount_table_add_remote_types(const char *types);

/* The lane of a remote filesystem, which may be mounted only in a client's namespace. NULL without memory. */
struct lane *mount_table_device_lane(uint64_t device);

/* The same for any mount. Local ones share a lane. */
struct lane *mount_table_lane(const struct mount *mount);

/* Whether it has left a call unanswered for seconds. */
bool mount_table_is_hung(const struct mount *mount);

/* The same for the mount that a path leads to, for one who waits there. It sets a small call going each second. */
bool mount_table_is_silent(const char *path);

#endif
