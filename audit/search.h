/*
 * Spares the mount the loader's search. When a candidate is missing, the loader cuts the name off the same buffer and
 * calls stat on the rest, once for each directory of a search path and each of its up to 18 hwcaps subdirectories. No
 * hook covers that call. So the buffer is made to read "" or "/" for it, and is mended when the next candidate arrives
 * in it.
 */
#ifndef AUDIT_SEARCH_H
#define AUDIT_SEARCH_H

#include <stdbool.h>

/* First of all for each name. `is_candidate` is false where a search begins, which has a buffer of its own. */
void search_mend(char *name, bool is_candidate);

/* For an absolute candidate in a tree. True if its directory is missing, which the loader's stat will then say. */
bool search_skips_directory(char *candidate);

/* For one that was not skipped, and has proved to be missing itself. */
void search_skip_file(char *candidate);

#endif
