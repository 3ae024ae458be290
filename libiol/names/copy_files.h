/*
 * Reading copies in the store. A copy is opened for one call, so that the program never meets its descriptor. Only for
 * a long series of small reads is one kept open, out of the way, until the program closes the file or wants the number.
 */
#ifndef LIBIOL_NAMES_COPY_FILES_H
#define LIBIOL_NAMES_COPY_FILES_H

#include <sys/types.h>

#include "protocol/names.h"

/* A descriptor for the caller to close, or a negative errno value. */
int iol_copy_open(const struct iol_names *names, uint64_t copy);

/* False unless all of it was read. `keep` says that many more reads are to come. */
bool iol_copy_read(const struct iol_names *names, uint64_t copy, void *to, size_t length, uint64_t offset, bool keep);

/* Closes those that are kept under these numbers. */
void iol_copy_files_close(unsigned first, unsigned last);

#endif
