/*
 * Asking a mount about one entry, on a thread of its lane, and putting the answer in the table. An answer is thrown
 * away if an event for the entry came while it was on its way.
 *
 * Each function returns the work to wait for, which may have been under way already, or NULL if it cannot be done.
 */
#ifndef DAEMON_STABLE_PROBE_H
#define DAEMON_STABLE_PROBE_H

#include "daemon/stable/mount_calls.h"
#include "daemon/stable/pending.h"

/* The attributes and any target of a name that this machine has just made. `watch` is as in struct iol_walk. */
struct pending *probe_check(uint32_t index, uint8_t watch, enum urgency urgency);

/* The same for what a walk lacked, of which the kernel's cache may be behind. */
struct pending *probe_check_for(const struct iol_walk *walk, enum urgency urgency);

/* Checks an entry ahead of need, unless that has just been done. */
void probe_renew(uint32_t index);

/* `access` is of R_OK, W_OK and X_OK. */
struct pending *probe_access(uint32_t index, uint8_t access, enum urgency urgency);

struct pending *probe_listing(uint32_t index, enum urgency urgency);

/* Gives a directory that has no listing one that was made elsewhere. Hold table_lock. False if there is no room. */
bool probe_record_listing(uint32_t index, struct bytes listing, int64_t began_ns, bool exhaustive);

#endif
