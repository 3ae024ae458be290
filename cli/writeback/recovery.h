/* Taking up an area where another pusher left it, and what `iol sync` can do about the names that have failed. */
#ifndef CLI_WRITEBACK_RECOVERY_H
#define CLI_WRITEBACK_RECOVERY_H

#include <errno.h>

#include "cli/writeback/request.h"

/* As a name's error: it has not been tried since its pusher ended; or it would replace something after a reboot. */
#define ERROR_INTERRUPTED EINTR
#define ERROR_REBOOTED ECANCELED

/* After ledger_load. Names that are `parked` wait for IOL_WB_RETRY. */
void recovery_start(bool parked);

handler serve_retry, serve_discard;

#endif
