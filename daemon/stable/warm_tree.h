/* Serves `iol warm` on a slow mount: a batch that lists every directory under a path, and copies every file. */
#ifndef DAEMON_STABLE_WARM_TREE_H
#define DAEMON_STABLE_WARM_TREE_H

#include "daemon/ipc/handler.h"

void warm_tree_serve(const struct call *call);

#endif
