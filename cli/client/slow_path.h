/* The paths that a user names on slow mounts, and requests to the daemon about them. These fail with one line. */
#ifndef CLI_CLIENT_SLOW_PATH_H
#define CLI_CLIENT_SLOW_PATH_H

#include "protocol/stable.h"

/* The canonical path if it is on a slow mount, or with `or_below` has one below it; else NULL. Free it. */
char *slow_path(const char *typed, bool or_below);

/* The tree in which to look a canonical path up: itself, or for a file its directory. Free it. */
char *slow_path_tree(const char *path);

/* A question of protocol/message.h, and its two halves. The wait lasts for as long as the daemon runs. */
void slow_path_ask(int connection, enum iol_op op, const char *path, const char *tree, struct iol_packet *reply);
void slow_path_send(int connection, enum iol_op op, const char *path, const char *tree);
void slow_path_await(int connection, struct iol_packet *reply);

#endif
