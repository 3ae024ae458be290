/* Finding the daemon's folder, for tools that must say what is wrong with it. */
#ifndef COMMON_RUNTIME_DIR_H
#define COMMON_RUNTIME_DIR_H

#include "protocol/runtime_dir.h"

/* What a daemon writes to its --ready-fd: that it serves, or that another has its folder. */
#define DAEMON_READY "R"
#define DAEMON_TAKEN "T"

/* Fails with one line if the folder is unsafe, or cannot be made when `create` is set. False if it does not exist. */
bool home_find(char folder[IOL_MAX_FOLDER], bool create);

#endif
