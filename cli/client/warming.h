/* Having the daemon read one file whole. */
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

#endif
