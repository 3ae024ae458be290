/* Attaching a client: it gives its page, and gets the shared memory. */
#ifndef DAEMON_REQUESTS_HELLO_H
#define DAEMON_REQUESTS_HELLO_H

#include "daemon/ipc/handler.h"

void hello_serve(const struct call *call);

#endif
