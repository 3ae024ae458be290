/* Where the persistent store goes. */
#ifndef COMMON_STORE_PLACE_H
#define COMMON_STORE_PLACE_H

#include <limits.h>
#include <stdbool.h>

enum store_medium {
    STORE_ON_DISK,
    STORE_IN_MEMORY, /* tmpfs or ramfs */
    STORE_ON_NETWORK /* or FUSE, or a filesystem that is not known */
};

struct store_place {
    char path[PATH_MAX];
    enum store_medium medium;
    const char *problem; /* why `path` cannot be used, or NULL */
};

/*
 * IOL_STORE if it is set; else the first that will do of the user's cache directory, /var/tmp and /tmp. Without
 * `create` nothing is made, and the answer is where a daemon would make it. It may block on a network home directory.
 */
bool store_place_find(struct store_place *place, bool create);

/* Makes a relative IOL_STORE absolute, for a process that will leave its working directory. */
void store_place_anchor(void);

#endif
