/* Finding the daemon's directory, for tools that must say what is wrong with it. */
#ifndef COMMON_RUNTIME_DIR_H
#define COMMON_RUNTIME_DIR_H

#include "protocol/runtime_dir.h"

/* What a daemon writes to its --ready-fd: that it serves, or that another has its directory. */
#define DAEMON_READY "R"
#define DAEMON_TAKEN "T"

/* Fails with one line if the directory is unsafe, or cannot be made when `create` is set. False if it does not exist.
 */
bool runtime_dir_find(char directory[IOL_MAX_DIRECTORY], bool create);

/* The same, but it returns what is wrong, or NULL. Free that. */
char *runtime_dir_trouble(char directory[IOL_MAX_DIRECTORY], bool create);

#endif
