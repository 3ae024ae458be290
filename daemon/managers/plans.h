/* Taking in the plans that `iol run --policy plan` sends. */
#ifndef DAEMON_MANAGERS_PLANS_H
#define DAEMON_MANAGERS_PLANS_H

#include "daemon/ipc/handler.h"

void plans_serve(const struct call *call);

#endif
