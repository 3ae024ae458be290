/* Owns the controller of the dynamic size: takes readings, and applies what it makes of them. */
#ifndef DAEMON_SIZING_SIZING_H
#define DAEMON_SIZING_SIZING_H

#include <jansson.h>

void sizing_start(void);

/* Ends a long pause between readings. */
void sizing_note_growth(void);
void sizing_report(json_t *status);

#endif
