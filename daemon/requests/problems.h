/* Gathers what the daemon cannot serve at present, from all its parts. */
#ifndef DAEMON_REQUESTS_PROBLEMS_H
#define DAEMON_REQUESTS_PROBLEMS_H

#include <jansson.h>

/* Adds "problems" to a status that the store has reported to. */
void problems_report(json_t *status);

#endif
