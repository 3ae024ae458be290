/*
 * When to have the store fetch a file that was too large to fetch at its open. The daemon reads through the page cache,
 * so that it shares one transfer with this process.
 */
#ifndef LIBIOL_FD_FETCHING_H
#define LIBIOL_FD_FETCHING_H

#include <stddef.h>

/* Each comes before the call, and does nothing unless the descriptor is of an original in a stable tree. */
void iol_fetching_note_read(int fd, size_t length);
void iol_fetching_note_mapping(int fd, size_t length);

#endif
