/* Gives entries their copies: those that the store has, once verified, and new ones. It owns the transfers under way.
 */
#ifndef DAEMON_STABLE_COPIES_H
#define DAEMON_STABLE_COPIES_H

#include "daemon/stable/pending.h"
#include "daemon/store/store.h"

/* For each job, since the store may have been removed. */
void copies_open_store(void);

/*
 * Works towards a copy of the file, and returns what to wait for. NULL if the entry now has one, or if the caller is
 * not to wait: a large file is fetched only for IOL_WANT_WHOLE, and behind the caller's back unless IOL_WANT_WAIT.
 * `job` has the job's own terms, which a rule may complete.
 */
struct pending *copies_obtain(uint32_t index, unsigned wants, enum urgency urgency, struct store_terms job);

/* The store's copy of a regular file as the table has it, verified or not; or NULL. */
const struct copy *copies_stored(uint32_t index);

/* store_version of these attributes. */
uint64_t copies_version_of(const struct iol_metadata *attributes);

/* Whether the name, or one above it, has been written or replaced on this machine after that time. */
bool copies_written_since(uint32_t index, int64_t ns);

/* A job has opened the entry's copy. */
void copies_used(uint32_t index, struct store_terms job);

/* The file has been written or removed on this machine. */
void copies_discard(uint32_t index);

/* Stops any transfer of the file, and keeps others off for a while. Returns what to wait for, or NULL. */
struct pending *copies_let_go(uint32_t index);

#endif
