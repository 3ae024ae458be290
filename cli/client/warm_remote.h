/* Warming a file on a network or FUSE mount, which the daemon will not read for itself; see protocol/remote.h. */
#ifndef CLI_CLIENT_WARM_REMOTE_H
#define CLI_CLIENT_WARM_REMOTE_H

#include <stdint.h>

#include "cli/client/walk.h"

/* Both return NULL, or why they failed. The first only has the daemon make a record of the file. */
const char *warm_remote_offer(const struct visit *visit, int connection);
const char *warm_remote(const struct visit *visit, int connection, void (*progress)(uint64_t bytes, void *context),
                        void *context);

#endif
