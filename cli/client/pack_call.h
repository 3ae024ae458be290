/* What `iol pack` and `iol unpack` share. */
#ifndef CLI_CLIENT_PACK_CALL_H
#define CLI_CLIENT_PACK_CALL_H

#include "protocol/message.h"

/* Hands the daemon the pack's descriptor, and waits for as long as it runs. Fails with one line about `file`. */
struct iol_message pack_call(enum iol_op op, const char *file, int fd, const char *text, size_t text_length);

void pack_print(const char *verb, const struct iol_message *reply);

#endif
