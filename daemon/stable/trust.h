/*
 * Keeps the times and flags in an entry by which protocol/freshness.c judges it: what a check has shown, and what ends
 * the trust in a directory's names. Hold table_lock for all but the first three.
 */
#ifndef DAEMON_STABLE_TRUST_H
#define DAEMON_STABLE_TRUST_H

#include "daemon/stable/places.h"

/* Before the mount is asked anything about the entry. */
void trust_begin_probe(uint32_t index);

/* Before a lookup of the entry: the time as of which its mount will answer, if that is not the present. */
int64_t trust_lookups_as_of(uint32_t index);

/* A job had to look the missing name up again, since time had passed or its trust had ended. */
void trust_count_lapse(uint32_t index);

struct check_result {
    const struct iol_metadata *attributes;
    const struct place *place;
    int64_t began_ns;
    int64_t as_of_ns; /* trust_lookups_as_of */
};

/* Takes the attributes into the table, and dates the entry. Returns whether its version is as it was. */
bool trust_record_check(uint32_t index, const struct check_result *check);

/*
 * No check of the directory's names from before now counts any longer. `revalidated` says that the mount has just
 * compared the directory with the server's, as it does when it makes a name.
 */
void trust_end(uint32_t directory, bool revalidated);

/*
 * After a lock, for the missing names that the job looks for after each, as SQLite does for its journals. A check of
 * them would serve only once, so they are left to the mount for a moment.
 */
void trust_pass_on_awaited(uint32_t directory);

/* After an exclusive lock in the directory, which often guards what lies deeper too. */
void trust_end_below(uint32_t directory);

/* For tests, under the fault `clock`: moves the clock ahead by the seconds in the runtime directory's file `clock`. */
void trust_follow_test_clock(void);

#endif
