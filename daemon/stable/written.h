/* Takes into the store the files that a job has written back, so that reading them asks the server for no bytes. */
#ifndef DAEMON_STABLE_WRITTEN_H
#define DAEMON_STABLE_WRITTEN_H

#include "daemon/ipc/handler.h"

void written_serve(const struct call *call);

#endif
