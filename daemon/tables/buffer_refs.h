/* Owns the daemon's view of which buffers the clients have pinned. */
#ifndef DAEMON_TABLES_BUFFER_REFS_H
#define DAEMON_TABLES_BUFFER_REFS_H

#include <stdbool.h>
#include <stdint.h>

void buffer_refs_start(void);

/* Reads every client's table. No buffer has an index of `peak` or more. */
void buffer_refs_scan(uint32_t peak);

/* As of the last scan. */
bool buffer_refs_hold(uint32_t buffer);

/* The most that a new client may pin. */
uint32_t buffer_refs_per_client(void);

#endif
