/* This library's place in the order in which the loader looks for symbols. See also iol_find_next. */
#ifndef SHIM_NEXT_H
#define SHIM_NEXT_H

#include <stdbool.h>

/* False if calls reach libc before this copy of the entry points, or another copy after it. */
bool shim_is_last_before_libc(void);

#endif
