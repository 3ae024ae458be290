/* The environment that puts a command under IO-Lite. */
#ifndef CLI_RUN_PRELOAD_H
#define CLI_RUN_PRELOAD_H

/*
 * Adds the shim to LD_PRELOAD and, if the environment names stable trees, the audit module to LD_AUDIT. Makes IOL_DIR
 * absolute. Returns why that cannot be done, and both lists are then as they were; or NULL. Free it.
 */
char *preload_arrange(void);

/* Starts a program with just those two. NULL if that works, else what went wrong; free it. */
char *preload_try(void);

/* A list, which may be NULL, without one library. Free it. */
char *preload_without(const char *list, const char *name);

#endif
