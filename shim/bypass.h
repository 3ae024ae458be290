/* Code that reaches the kernel without passing an entry point, and that cannot be led to one. */
#ifndef SHIM_BYPASS_H
#define SHIM_BYPASS_H

#include "protocol/counters.h"

/* Counts the process under `why`, gives every offset back to the kernel, and passes every later call on. */
void shim_bypassed(enum iol_counter why);

/* Looks for such code in the libraries that have been loaded since the last time. */
void shim_examine_new_objects(void);

#endif
