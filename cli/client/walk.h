/* Going through the regular files under the paths that a user named. */
#ifndef CLI_CLIENT_WALK_H
#define CLI_CLIENT_WALK_H

#include <stdbool.h>
#include <sys/stat.h>

struct visit {
    const char *path;
    int handle; /* an O_PATH descriptor, closed afterwards */
    const struct stat *status;
};

/*
 * Links are followed only where they are named. `paths` ends with NULL. What cannot be reached gets a complaint, the
 * rest is still visited, and the result is then false, as it is if a visitor returns false.
 */
bool walk(char *const *paths, bool (*visitor)(const struct visit *visit, void *context), void *context);

#endif
