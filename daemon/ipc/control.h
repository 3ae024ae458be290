/* The control socket: owns the listener and its connections, and hands each request to its handler. */
#ifndef DAEMON_IPC_CONTROL_H
#define DAEMON_IPC_CONTROL_H

#include <jansson.h>

#include "daemon/ipc/handler.h"

/* `descriptors` is how many the connections may take up. */
void control_start(uint32_t descriptors, const struct handler by_op[IOL_OPS]);

void control_reply(uint64_t connection, struct iol_message message, const struct iol_payload *payload);
__attribute__((format(printf, 3, 4))) void control_refuse(uint64_t connection, int error, const char *format, ...);

/* Whether the caller is still there. */
bool control_is_open(uint64_t connection);

/* A reply too long for a message. The first takes the value over; the second calls `print` to write it. */
void control_reply_json(uint64_t connection, json_t *value);
void control_reply_printed(uint64_t connection, bool (*print)(FILE *to, void *context), void *context);

/* When the last request came, or now if a connection holds the daemon. */
uint64_t control_last_wanted_ms(void);

void control_serve_hold(const struct call *call);

#endif
