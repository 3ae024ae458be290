/* Reading ahead in a file that has a copy in the store, as far as the reader's own run of reads has earned. */
#ifndef LIBIOL_CACHE_READ_AHEAD_H
#define LIBIOL_CACHE_READ_AHEAD_H

#include "libiol/cache/stored.h"

/* Before the mount is read at the request's start. Returns how much to read now. */
size_t iol_read_ahead_of_miss(const struct iol_request *request, const struct iol_stored *stored);

/* After so many bytes have come from the store, where reading ahead may have put them. */
void iol_read_ahead_of_hit(const struct iol_request *request, const struct iol_stored *stored, size_t length);

#endif
