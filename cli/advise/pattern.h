/* How a trace uses each of its files, in words. */
#ifndef CLI_ADVISE_PATTERN_H
#define CLI_ADVISE_PATTERN_H

#include "cli/sim/trace.h"

/* One name for each file. Free the array. */
const char **patterns_of(const struct trace *trace);

#endif
