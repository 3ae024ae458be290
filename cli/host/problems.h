/*
 * What keeps IO-Lite from serving a job that starts with this process's environment, mounts and limits. `iol status`,
 * `iol doctor` and the report all show this one list. Each problem is a JSON object with a `cause`, a `remedy` and
 * perhaps a `path`, as the daemon's own are. No server is asked anything, unless IO-Lite is installed on it.
 */
#ifndef CLI_HOST_PROBLEMS_H
#define CLI_HOST_PROBLEMS_H

#include <jansson.h>
#include <stdbool.h>

#include "common/mounts.h"

struct problems {
    json_t *list;
    json_t *daemon; /* its status, or NULL if none answers */
    bool are_total; /* one of them leaves every tree to its mount */
};

struct problems problems_find(void);
void problems_free(struct problems *problems);

/* "PATH: CAUSE". Free it. */
char *problems_cause(const json_t *problem);

/* One line on stderr, about a tree that was named and has no slow mount. */
void problems_tell_of_tree(const char *canonical, const struct mounts *mounts);

#endif
