/* The rules in force. They follow the rules file for as long as it reads well. */
#ifndef DAEMON_MANAGERS_RULEBOOK_H
#define DAEMON_MANAGERS_RULEBOOK_H

#include "common/rules.h"

/* Reads the file again if it has changed. */
void rulebook_refresh(void);

/* NULL if none matches, or if `path` is NULL. */
const struct rule *rulebook_match(const char *path);

#endif
