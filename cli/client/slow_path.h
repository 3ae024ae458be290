/* The paths that a user names on slow mounts, and requests to the daemon about them. These fail with one line. */
#ifndef CLI_CLIENT_SLOW_PATH_H
#define CLI_CLIENT_SLOW_PATH_H

#include "protocol/stable.h"

/* The canonical path if it is on a slow mount, or with `or_below` has one below it; else NULL. Free it. */
char *slow_path(const char *typed, bool or_below);

/* The tree in which to look a canonical path up: itself, or for a file its directory. Free it. */
char *slow_path_tree(const char *path);

/* A question of protocol/message.h, for a job that began at `began_ns`. It waits for as long as the daemon runs. */
void slow_path_ask(int connection, enum iol_op op, const char *path, const char *tree, int64_t began_ns, unsigned wants,
                   struct iol_packet *reply);

#endif
