/*
 * Owns the lines to programs that choose their own victims. The daemon never waits for one: it asks ahead, whenever a
 * program's list of victims runs low, and while the list is empty the candidate goes, as under LRU.
 */
#ifndef DAEMON_MANAGERS_PROGRAMS_H
#define DAEMON_MANAGERS_PROGRAMS_H

#include "daemon/ipc/handler.h"

/* After an eviction. */
void programs_prompt(void);

void programs_serve_begin(const struct call *call);
void programs_serve_claim(const struct call *call);
void programs_serve_release(const struct call *call);

#endif
