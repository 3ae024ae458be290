/* Owns the controller of the dynamic size: takes readings, and applies what it makes of them. */
#ifndef DAEMON_SIZING_SIZING_H
#define DAEMON_SIZING_SIZING_H

#include <jansson.h>
#include <stdint.h>

void sizing_start(void);

/* How many processes and threads the daemon's cgroup may have. May be asked before the start. */
uint64_t sizing_process_limit(void);

/* Ends a long pause between readings. */
void sizing_note_growth(void);
void sizing_report(json_t *status);

#endif
