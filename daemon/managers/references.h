/*
 * Owns the pace at which the clients' rings are read, and the seen filter. Passes the references on to the policies, in
 * order.
 */
#ifndef DAEMON_MANAGERS_REFERENCES_H
#define DAEMON_MANAGERS_REFERENCES_H

#include "daemon/ipc/clients.h"
#include "daemon/ipc/handler.h"
#include "daemon/tables/files.h"

/* For a new client, with its greeting and the reply that it is about to get. */
void references_begin(struct client *client, const struct call *hello, struct iol_message *welcome);

/* For one that has ended. */
void references_finish(struct client *client);

/* Reads every ring. */
void references_drain(void);

/* One reference. If the block is absent and the client `read_elsewhere`, it is copied in the background. */
void references_apply(struct client *client, struct file *file, uint32_t block, bool read_elsewhere);

/* `used` gets the references that are to the table of names. */
void references_start(void (*used)(const struct client *client, uint32_t index, unsigned wants));

#endif
