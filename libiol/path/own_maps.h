/*
 * What a process reads in /proc of its own mappings. The kernel names the copies in the store, and programs look for
 * the originals: threadpoolctl for a BLAS, a crash handler for symbols.
 */
#ifndef LIBIOL_PATH_OWN_MAPS_H
#define LIBIOL_PATH_OWN_MAPS_H

#include <stddef.h>

/* After `path` has been opened. If `fd` is of such a list, its number is given to a snapshot that names the originals.
 */
void iol_own_maps_opened(int fd, const char *path, int flags);

/* After readlink has put `length` bytes in `target`. Returns the length, of the original's path if that was a copy's.
 */
long iol_own_maps_link(int dirfd, const char *path, char *target, size_t size, long length);

#endif
