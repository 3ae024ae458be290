/*
 * Owns the thread that resolves the rules' links. Files are known by their real paths, so a rule that names a path
 * through a symbolic link needs that path too.
 */
#ifndef DAEMON_MANAGERS_RULE_LINKS_H
#define DAEMON_MANAGERS_RULE_LINKS_H

#include "common/rules.h"

/* False if a filesystem took too long to answer, and the rules then match only as they are written. */
bool rule_links_resolve(struct rules *rules);

#endif
