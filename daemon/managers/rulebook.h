/* Owns the rules in force. They follow the rules file for as long as it reads well. */
#ifndef DAEMON_MANAGERS_RULEBOOK_H
#define DAEMON_MANAGERS_RULEBOOK_H

#include <jansson.h>

#include "common/rules.h"
#include "daemon/ipc/handler.h"

/* `changed` is called whenever new rules have come into force. */
void rulebook_start(void (*changed)(void));

/* Reads the file again if it has changed. */
void rulebook_refresh(void);

/* NULL if none matches, or if `path` is NULL. */
const struct rule *rulebook_match(const char *path);

void rulebook_serve(const struct call *call);
void rulebook_report(json_t *status);

#endif
