/* The calls that a probe makes on the mount. They run on threads, and touch nothing of the daemon's. */
#ifndef DAEMON_STABLE_MOUNT_CALLS_H
#define DAEMON_STABLE_MOUNT_CALLS_H

#include "protocol/attributes.h"
#include "protocol/names.h"

/* Bytes from malloc. */
struct bytes {
    char *data;
    size_t length;
};

/* Each returns 0 or an errno value. None follows a final link. */
int mount_call_attributes(const char *path, enum iol_freshness freshness, struct iol_metadata *attributes);
int mount_call_target(const char *path, struct bytes *target);

/* By opening the file, which makes a FUSE server that keeps attributes ask its own server. */
int mount_call_attributes_by_opening(const char *path, struct iol_metadata *attributes);

/* Opens a directory for reading, and closes it. */
int mount_call_opening(const char *path);

/* All of it, as struct iol_listed, or nothing. */
int mount_call_listing(const char *path, struct bytes *listing);

#endif
