/*
 * Resolving a path in the table of names as the kernel would: one component at a time, through links and "..". A
 * client walks to answer a call. The daemon walks the same way to see what it must find out first.
 */
#ifndef PROTOCOL_WALK_H
#define PROTOCOL_WALK_H

#include "protocol/freshness.h"

/* What stopped a walk with IOL_PATH_UNKNOWN. */
enum iol_need {
    IOL_NEED_ENTRY,   /* the directory `at` has no entry for `name` */
    IOL_NEED_CHECK,   /* of `at`, with the watch in `watch` */
    IOL_NEED_ACCESS,  /* whether `at` allows `access` */
    IOL_NEED_LISTING, /* of `at` */
    IOL_NEED_COPY,    /* of `at` */
    IOL_NEED_PRELOAD, /* never a walk's: the daemon has bytes of `at` on their way from elsewhere */
    IOL_NEED_EXAMINED /* the table has unexamined names */
};

struct iol_walk {
    /* Given. */
    const struct iol_names *names;
    const char *trees, *ages;
    struct iol_horizon horizon; /* the walk sets the age. With a beginning of IOL_NEVER, any check will do */
    unsigned wants;
    uint64_t view; /* the caller's, or 0 for the daemon's. Until it is published, a walk stops at entry 0 */
    bool examined; /* the daemon has examined the new names since the call began */

    /* Found. `at` is the last entry reached, whatever the outcome. */
    uint32_t at, last_link;
    const struct iol_foreign_view *foreign; /* NULL for the daemon's view */
    enum iol_need need;
    uint8_t watch; /* IOL_NAME_ANCHORED, IOL_NAME_WATCHED or 0 */
    uint8_t access;
    bool lapsed;    /* the job has had what is needed, and that is too old by now */
    bool revisits;  /* the same, or the trust in its directory has ended since the job began */
    uint32_t aging; /* an entry that is worth checking before it is needed, or 0 */
    const char *name;
    size_t name_length;

    /* The walk's own. What remains of the path is at the end of `text`, so that a link's target can be put before it.
     */
    char *rest;
    size_t inside; /* the tree begins when no more than this remains */
    int depth;     /* below the tree's top; -1 on the way to it */
    int links;
    bool has_exclusions;
    char text[IOL_STABLE_PATH];
};

/* `path` is absolute. */
enum iol_outcome iol_walk(struct iol_walk *walk, const char *path);

/* After a walk that found a name or found it missing: the wants that would bring `at` to the same state. */
unsigned iol_walk_use(const struct iol_walk *walk);

#endif
