#ifndef SHIM_START_H
#define SHIM_START_H

#include <stdbool.h>

/* The shim's constructor, for calls that must not be missed when another library's constructor runs first. */
void shim_start(void);
bool shim_started(void);

#endif
