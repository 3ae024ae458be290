/* Taking the daemon's memory out of a process whose pins, and whose other threads, may still point into it. */
#ifndef LIBIOL_SESSION_DETACH_H
#define LIBIOL_SESSION_DETACH_H

#include "libiol/session/state.h"

/*
 * Puts a private copy in the place of each buffer that the sessions pin, and zeros everywhere else, or with `unmap`
 * nothing. The sessions, a list by `next_detached`, get zeros for their pages.
 */
void iol_detach(char *base, size_t bytes, const struct iol_session *sessions, bool unmap);

void iol_overlay_with_zeros(void *address, size_t bytes, int protection);

#endif
