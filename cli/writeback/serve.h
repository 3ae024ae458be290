/* From a request to its handler, and from that to the reply. */
#ifndef CLI_WRITEBACK_SERVE_H
#define CLI_WRITEBACK_SERVE_H

#include "cli/writeback/request.h"

/* Under the lock. Fills in `reply` and `reply_fd`. */
void serve(struct request *request);

/* Whether the pusher is to leave once it has no work. */
bool serve_is_finishing(void);
void serve_finishing(void);

#endif
