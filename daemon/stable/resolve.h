/* Bringing the table to where it can answer one question: walk, start what the walk lacked, wait, and walk again. */
#ifndef DAEMON_STABLE_RESOLVE_H
#define DAEMON_STABLE_RESOLVE_H

#include "daemon/stable/copies.h"

/* The texts belong to the caller, and must last until `done`. */
struct resolution {
    struct waiter waiter;
    const char *path, *trees;
    int64_t since_ns;
    unsigned wants;
    uint64_t view; /* as in struct iol_walk */
    enum urgency urgency;
    struct store_terms terms;

    /* Before the mount is asked about `walk->at`. May be NULL. */
    void (*missed)(struct resolution *self, const struct iol_walk *walk);

    /* Perhaps from inside resolve. The outcome is never IOL_PATH_UNKNOWN. It may free the resolution. */
    void (*done)(struct resolution *self, enum iol_outcome outcome, const struct iol_walk *walk);

    /* Its own. */
    int64_t began_ns;
    uint32_t last_at, stalls;
    enum iol_need last_need;
    bool examined;
};

void resolve(struct resolution *resolution);

/* `done` is not called. */
void resolve_abandon(struct resolution *resolution);

#endif
