/*
 * The directory in which a user's nodes share packs. Each is named by its label, is complete from the moment that it
 * has that name, and never changes. Other names are left alone. All of this blocks, and touches nothing of the
 * daemon's.
 */
#ifndef DAEMON_PACK_SHARED_DIRECTORY_H
#define DAEMON_PACK_SHARED_DIRECTORY_H

#include <limits.h>

#include "common/sharing.h"
#include "daemon/pack/catalog.h"
#include "daemon/stable/profile_label.h"

struct shared_labels {
    struct profile_label *at; /* from malloc */
    uint32_t count, capacity;
};

struct shared_path {
    char text[IOL_STABLE_PATH + NAME_MAX + 1];
};

struct shared_path shared_path(const struct sharing *sharing, const char *name);
struct shared_path shared_pack_path(const struct sharing *sharing, const struct profile_label *label);

/* False for a cache directory that is not on a slow mount, which no other node sees. */
bool shared_is_wanted(const struct sharing *sharing);

/* With those above it. 0 or an errno value. */
int shared_make(const struct sharing *sharing);

struct shared_labels shared_list(const struct sharing *sharing);

/* sharing_is_private, of an open file. */
bool shared_is_private(int fd, unsigned permissions);

/*
 * Opens a pack and reads its catalog, which must be freed in any case. NULL with errno, which is EPERM if others could
 * have written the pack, and EBADMSG if it is cut or damaged.
 */
FILE *shared_open(const struct sharing *sharing, const struct profile_label *label, struct catalog *catalog);

/* Removes the least recently used packs but for `kept`, until the rest are within the limit. */
void shared_trim(const struct sharing *sharing, const struct profile_label *kept);

#endif
