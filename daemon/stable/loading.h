/* Serves programs and libraries in part; see protocol/loaded.h. */
#ifndef DAEMON_STABLE_LOADING_H
#define DAEMON_STABLE_LOADING_H

#include "daemon/ipc/handler.h"

void loading_serve(const struct call *call);

#endif
