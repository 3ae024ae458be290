/* Owns the accepted journals, and writes them out on time, for a reader, or after the writer's death. */
#ifndef DAEMON_IO_WRITE_BEHIND_H
#define DAEMON_IO_WRITE_BEHIND_H

#include <jansson.h>

#include "daemon/ipc/handler.h"

enum datagram_outcome write_behind_serve_begin(struct client *client, struct iol_packet *packet);
enum datagram_outcome write_behind_serve_flush(struct client *client, struct iol_packet *packet);
void write_behind_report(json_t *status);
void write_behind_stop(void);

uint32_t write_behind_journals(void);

#endif
