/*
 * Owns the pending changes to the index and removals of copies, gathered in the event loop and made in batches on the
 * disk's lane.
 */
#ifndef DAEMON_STORE_CHANGES_H
#define DAEMON_STORE_CHANGES_H

#include "daemon/store/slot.h"

/* Where they go from now on. With NULL, removals go nowhere and records wait on the lane for a slot that is opening. */
void store_changes_direct(struct store_slot *slot);

/* Without memory a change is lost, which the next opening's sweep or a copy's sum makes good. */
void store_changes_add(const struct index_row *row, const char *origin, const char *path);
void store_changes_update(const struct index_row *row);
void store_changes_confirm(uint64_t id, uint64_t credentials, const char *path);
void store_changes_record(uint64_t key, const void *bytes, size_t length);

/* Removes the file too. */
void store_changes_remove(uint64_t id, uint64_t bytes);

/* Removals ring the doorbell, so they wait for each other while their files hold no more than this. */
void store_changes_linger(uint64_t bytes);

/* What is submitted to the disk's lane after this sees them all. */
void store_changes_flush(void);

#endif
