/* Deciding whether a file may be cached, how far clients may trust it, and what a change does to it. */
#ifndef DAEMON_COHERENCE_COHERENCE_H
#define DAEMON_COHERENCE_COHERENCE_H

#include "daemon/tables/files.h"

/*
 * Brings the record of the file behind a descriptor up to date, ready or declined. NULL if it is not a regular file
 * or there is no room. An `insistent` offer is examined even if the file was declined a moment ago. A remote file is
 * never examined here: see remote.h.
 */
struct file *coherence_offer(int offered, bool insistent);

/* The record with that file's numbers, or NULL. It waits for no server. */
struct file *coherence_find(int fd);

#endif
