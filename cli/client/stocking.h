/* Having the daemon copy files from a slow mount into the store, many at a time. */
#ifndef CLI_CLIENT_STOCKING_H
#define CLI_CLIENT_STOCKING_H

#include <stdbool.h>

/* All the regular files at or under a canonical path, with progress. False after a complaint. */
bool stock_store(const char *path);

#endif
