/* Write-back's barrier before another program starts, or a library is loaded. */
#ifndef SHIM_WRITEBACK_H
#define SHIM_WRITEBACK_H

#include <stdbool.h>

#include "shim/program.h"

/* `environment` is readable. `has_shim` is whether it will have the program load the shim. */
void shim_before_program(struct shim_program program, char *const *environment, bool has_shim);

void shim_before_library(const char *path);

#endif
