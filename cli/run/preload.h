/* The environment that puts a command under IO-Lite. */
#ifndef CLI_RUN_PRELOAD_H
#define CLI_RUN_PRELOAD_H

/* Adds the shim to LD_PRELOAD and makes IOL_DIR absolute. Fails with one line. */
void preload_arrange(void);

/* Adds to LD_AUDIT the module through which the loader takes libraries from the store. */
void preload_add_auditor(void);

#endif
