/*
 * How long a check of a name may be relied on, which bounds how late a running job sees another machine's change.
 *
 * Every name is checked once in a job. After that a directory's times vouch for its names: while they stay the same,
 * none has been made, replaced or removed, so one check of the directory renews them all. Only a file's bytes can
 * change behind that, and each file has a lease for them that grows with its age.
 */
#ifndef PROTOCOL_FRESHNESS_H
#define PROTOCOL_FRESHNESS_H

#include "protocol/names.h"

#define IOL_SECOND_NS 1000000000LL

#define IOL_NEW_NAME_NS (3 * IOL_SECOND_NS)  /* for a missing name, a listing, and a directory's own attributes */
#define IOL_OLD_NAME_NS (60 * IOL_SECOND_NS) /* for a name to mean the same file */
#define IOL_SHORTEST_LEASE_NS (3 * IOL_SECOND_NS)
#define IOL_LONGEST_LEASE_NS (3600 * IOL_SECOND_NS) /* no check counts for longer, whatever vouches for it */
#define IOL_LEASE_SHARE 10                          /* of the time for which the file had been unchanged */

/* Who asks, and when. The times are on iol_boot_ns's clock. */
struct iol_horizon {
    int64_t began_ns; /* of the job */
    int64_t now_ns;   /* when the call began, so that a check that is made for it is sure to do */
    int64_t max_age_ns;
};

/* What must be checked before an answer may be given. */
enum iol_due {
    IOL_DUE_NONE,
    IOL_DUE_ENTRY, /* or the listing */
    IOL_DUE_DIRECTORY
};

/* The earliest check of a name in this directory that is the job's own. */
int64_t iol_job_since(const struct iol_horizon *horizon, const struct iol_name *directory);

enum iol_due iol_name_due(const struct iol_horizon *horizon, const struct iol_name *directory,
                          const struct iol_name *entry);
enum iol_due iol_listing_due(const struct iol_horizon *horizon, const struct iol_name *directory);

/* Whether a directory's own attributes must be read again before a program is given them. */
bool iol_directory_due(const struct iol_horizon *horizon, const struct iol_name *directory);

/* For an entry with nothing due: what soon will be, and can be checked meanwhile with nobody waiting. */
enum iol_due iol_name_due_soon(const struct iol_horizon *horizon, const struct iol_name *directory,
                               const struct iol_name *entry);

#endif
