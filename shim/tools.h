/* Checkers and emulators, which must see a program's calls as they are. The preloaded shim stays idle under them. */
#ifndef SHIM_TOOLS_H
#define SHIM_TOOLS_H

#include <stdbool.h>

/* Safe before anything else in the process has started. */
bool shim_under_sanitizer(void);

/* At start-up. True if the shim must stay idle. */
bool shim_make_way_for_tools(void);

/* For the name of a program: whether it is one of QEMU's emulators of a single process. */
bool shim_is_emulator(const char *path);

#endif
