/* Talking to the daemon from `iol`. Except where noted, these fail with one line if it cannot be done. */
#ifndef CLI_CLIENT_CONTROL_H
#define CLI_CLIENT_CONTROL_H

#include <jansson.h>

#include "protocol/message.h"

/* A connection, or -1 if no daemon runs. */
int control_try_connect(void);
int control_connect(void);

/* Connects, first starting a daemon that leaves when idle if none runs. -1, after a complaint, if that fails. */
int control_connect_or_start(void);

/* The same, but a daemon that it starts may not be serving yet, and `*is_starting` then says so. */
int control_connect_in_haste(bool *is_starting);

/* The same, but it never waits for the daemon, and -1 comes with no complaint. */
int control_start_in_haste(bool *is_starting);

/* One request and its reply. Returns the reply's error, or a negative errno value if the daemon is gone or silent. */
int control_call(int connection, struct iol_message request, const struct iol_payload *payload,
                 struct iol_packet *reply);

/* The two halves of it. With a negative `ms`, the wait lasts while the daemon runs, up to a minute. */
int control_send(int connection, struct iol_message request, const struct iol_payload *payload);
int control_await(int connection, struct iol_packet *reply, int ms);

/* Fails with the cause of a nonzero result of control_call. */
__attribute__((noreturn)) void control_fail(int error, const struct iol_packet *reply);

/* The JSON that answers a request such as IOL_OP_STATUS. The `try` form gives NULL instead of failing. */
json_t *control_query(int connection, enum iol_op op);
json_t *control_try_query(int connection, enum iol_op op);

#endif
