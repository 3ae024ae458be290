/*
 * Where IO-Lite is installed on a slow mount, every exec would load the shim and the audit module from the server. So
 * each machine gets a copy in the runtime directory, laid out as the installed ones are.
 *
 *   IOL_PREFIX      where IO-Lite is installed
 *   IOL_LIBRARIES   the copy's name, which changes with the libraries. Unset if they need no copy
 */
#ifndef PROTOCOL_LOCAL_COPY_H
#define PROTOCOL_LOCAL_COPY_H

#include <stdbool.h>

#include "protocol/runtime_dir.h"

#define IOL_PREFIX_VARIABLE "IOL_PREFIX"
#define IOL_LIBRARIES_VARIABLE "IOL_LIBRARIES"

#define IOL_SHIM_NAME "libiol-shim.so"
#define IOL_AUDITOR_NAME "libiol-audit.so"

/* See scripts/link-shims.sh. Through these two, every loader finds a library that it can load. */
#define IOL_PRELOAD_LINKS "/lib/iol/preload"
#define IOL_PLATFORM_TOKEN "${PLATFORM}"

/* With its terminator. Libraries that are installed under a longer path get no copy. */
#define IOL_INSTALLED_PATH 256

/* LD_PRELOAD has no way to quote these. */
#define IOL_UNQUOTABLE " :$"

/* Whoever makes the copy first makes this directory beside it. It stays after a failure, and nobody tries again. */
#define IOL_DRAFT_SUFFIX ".draft"

/*
 * Writes the copy's path, and makes the copy if this machine lacks it. `installed` is PREFIX/lib/iol/preload, or
 * PREFIX/lib on a mount that does not follow the links there. Safe in the child of a vfork.
 *
 * Returns 0; -EEXIST while another process makes it, or after one has failed to; -ENOEXEC if the runtime directory
 * allows no programs; -EREMOTE if that is on a slow mount itself; or another negative errno value.
 */
int iol_local_copy(const char *installed, const char *runtime_dir, const char *name, char copy[IOL_MAX_DIRECTORY]);

#endif
