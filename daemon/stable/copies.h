/* Gives entries their copies: those that the store has, once verified, and new ones. It owns the transfers under way.
 */
#ifndef DAEMON_STABLE_COPIES_H
#define DAEMON_STABLE_COPIES_H

#include "daemon/stable/pending.h"
#include "daemon/store/parts.h"
#include "daemon/store/store.h"

/* `lost` hears of each copy that leaves the store. */
void copies_start(void (*lost)(const struct copy *copy, bool damaged));

/* For each job, since the store may have been removed. */
void copies_open_store(void);

/*
 * Works towards a copy of the file, and returns what to wait for. NULL if the entry now has one, or if the caller is
 * not to wait: a large file is fetched whole only for IOL_WANT_WHOLE, and behind the caller's back unless
 * IOL_WANT_WAIT.
 * `job` has the job's own terms, which a rule may complete.
 */
struct pending *copies_obtain(uint32_t index, unsigned wants, enum urgency urgency, struct store_terms job);

/* What to wait for while the store is opening; else NULL. */
struct pending *copies_store_opening(void);

/*
 * For a file that a process has open, with these attributes: its copy, which is made if it is large and its times have
 * settled. This counts as a use. Release it; NULL if there is none.
 */
struct store_parts *copies_open(const char *path, const struct iol_metadata *attributes, struct store_terms job);

/* The file's copy is gaining pages, and may be complete by its next open. */
void copies_note_parts(const char *path);

/* The store's copy of a regular file as the table has it, verified or not, and perhaps only a part; or NULL. */
const struct copy *copies_stored(uint32_t index);

/* store_version of these attributes. */
uint64_t copies_version_of(const struct iol_metadata *attributes);

/* Whether the name, or one above it, has been written or replaced on this machine after that time. */
bool copies_written_since(uint32_t index, int64_t ns);

/* A job has opened the entry's copy with these wants, or is expected to. */
void copies_used(uint32_t index, unsigned wants, struct store_terms job);
void copies_expected(uint32_t index);

/* The file has been written, or else removed, on this machine. */
void copies_discard(uint32_t index, bool written);

/* Whether the entry's copy outlasts a close by a writer, after which its version will show any change. */
bool copies_outlast_close(uint32_t index);

/* Stops any transfer of the file, and keeps others off for a while. Returns what to wait for, or NULL. */
struct pending *copies_let_go(uint32_t index);

#endif
