/* syscall(): the calls that go through the dispatcher of path calls. */
#ifndef SHIM_PATH_CALLS_H
#define SHIM_PATH_CALLS_H

#include "libiol/path/dispatch.h"

/* False if it is no such call. */
bool shim_describe_path_call(struct iol_call *call, long number, const long *word);

#endif
