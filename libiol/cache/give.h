/*
 * Giving the store the pages that the program has read from the mount. They are gathered in batches, and go by a pipe;
 * where the descriptor may not donate, the daemon is told to fetch them.
 */
#ifndef LIBIOL_CACHE_GIVE_H
#define LIBIOL_CACHE_GIVE_H

#include "libiol/cache/stored.h"

/* The kernel has just read this range through the request's descriptor. */
void iol_give_pages(const struct iol_request *request, const struct iol_stored *stored, struct iol_range range);

/* Before these descriptors are closed or leave the process: sends what has been gathered from them. */
void iol_give_gathered(unsigned first, unsigned last);

#endif
