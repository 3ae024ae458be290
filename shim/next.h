/* This library's place in the order in which the loader looks for symbols. See also iol_find_next. */
#ifndef SHIM_NEXT_H
#define SHIM_NEXT_H

#include <stdbool.h>

#define SHIM_FILE_NAME "libiol-shim.so"

/* For the path of a loaded object: whether it is the shim, and not a copy that the program was linked with. */
bool shim_is_preloadable(const char *path);

/* Has the entry points that make their own system calls go through the next library's too. */
void shim_yield_to_next(void);

/* False if calls reach libc before this copy of the entry points, or another copy after it. */
bool shim_is_last_before_libc(void);

/*
 * Entry points have no version. Gives `newest`, unless the code at `caller` was linked before the function got the
 * version `since`: then libc's older one.
 */
void *shim_version_for(const void *caller, const char *name, const char *since, void *newest);

#endif
