/* Which buffers the clients have pinned. */
#ifndef DAEMON_ARENA_BUFFER_REFS_H
#define DAEMON_ARENA_BUFFER_REFS_H

#include <stdbool.h>
#include <stdint.h>

void pins_start(void);

/* Reads every client's table. */
void pins_scan(void);

/* As of the last scan. */
bool pins_hold(uint32_t buffer);

/* The most that a new client may pin. */
uint32_t pins_per_client(void);

#endif
