/* Where the persistent store goes. */
#ifndef COMMON_STORE_PLACE_H
#define COMMON_STORE_PLACE_H

#include <limits.h>
#include <stdbool.h>

#include "common/mounts.h"

enum store_medium {
    STORE_ON_DISK,
    STORE_IN_MEMORY, /* tmpfs, ramfs, a RAM disk, or an overlay on one */
    STORE_ON_NETWORK /* perhaps: a filesystem that is not known, which only IOL_STORE can choose */
};

struct store_place {
    char path[PATH_MAX];
    enum store_medium medium;
    bool noexec;
    bool passed_over;    /* this is not IOL_STORE, since that is shared */
    const char *problem; /* why `path` cannot be used, or NULL */
};

/*
 * IOL_STORE if it is set and not shared; else the best of the user's cache directory, /var/tmp and /tmp. Without
 * `create` nothing is left behind, and the answer is where a daemon would make it. It touches no remote mount.
 */
bool store_place_find(struct store_place *place, bool create);

/* Whether IOL_STORE is on a shared filesystem, and so is passed over. */
bool store_place_is_refused(const struct mounts *mounts);

/* Makes a relative IOL_STORE absolute, for a process that will leave its working directory. */
void store_place_anchor(void);

#endif
