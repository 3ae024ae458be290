/* Telling beforehand that the shim will not reach a program. */
#ifndef CLI_RUN_PRELOAD_CHECK_H
#define CLI_RUN_PRELOAD_CHECK_H

/* Such as "it is statically linked"; NULL if nothing is known to be in the way. `command` is looked up in PATH. */
const char *preload_check(const char *command);

#endif
