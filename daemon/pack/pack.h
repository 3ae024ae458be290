/* Serves `iol pack` and `iol unpack`; see docs/clusters.md. */
#ifndef DAEMON_PACK_PACK_H
#define DAEMON_PACK_PACK_H

#include "daemon/ipc/handler.h"

void pack_serve(const struct call *call);
void unpack_serve(const struct call *call);

#endif
