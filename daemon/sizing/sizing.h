/* The dynamic size: takes readings, and applies what the controller makes of them. */
#ifndef DAEMON_SIZING_SIZING_H
#define DAEMON_SIZING_SIZING_H

#include <jansson.h>

void sizing_start(void);
void sizing_report(json_t *status);

#endif
