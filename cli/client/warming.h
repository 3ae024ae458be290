/* Having the daemon read one file whole, or copy a tree into the store. */
#ifndef CLI_CLIENT_WARMING_H
#define CLI_CLIENT_WARMING_H

#include <stdint.h>

#include "cli/client/walk.h"

struct warming {
    int connection;
    uint64_t files, bytes;
};

/* A visitor for walk, whose context is a struct warming. Complains of a file that cannot be cached. */
bool warm_file(const struct visit *visit, void *warming);

/* All the regular files at or under a canonical path on a slow mount, with progress. False after a complaint. */
bool warm_store(const char *path, int connection);

/* Before any other request about a file: a remote one must first be offered by its reader. NULL, or why not. */
const char *warm_introduce(const struct visit *visit, int connection);

/* Waits a little for a file that has just changed. False once that has gone on for too long. */
bool warm_pause(uint32_t *waited_ms);

#endif
