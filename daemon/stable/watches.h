/*
 * Owns the inotify descriptor for stable trees, and the map from its watches to the entries that own them. It is apart
 * from that of base/watch.h because the two watch the same inodes for different things, and because adding a watch on
 * a slow mount can block, so that here a thread adds it and the event loop adopts it afterwards.
 */
#ifndef DAEMON_STABLE_WATCHES_H
#define DAEMON_STABLE_WATCHES_H

#include "daemon/stable/table.h"

struct watch_events {
    /* `name` is an entry of the directory `index`, or "". */
    void (*event)(uint32_t index, uint32_t mask, uint32_t cookie, const char *name);
    void (*overflowed)(void);
};

bool watches_start(struct watch_events upward);
int watches_inotify_fd(void);
uint32_t watches_count(void);

/* Whether the kernel has run out of the user's watches, since the refusals were last forgotten. */
bool watches_are_refused(void);
void watches_forget_refusals(void);

/* On a thread. `kind` is IOL_NAME_ANCHORED or IOL_NAME_WATCHED. The watch, or 0. */
int watches_add(const char *path, uint8_t kind, bool is_directory);

/* Take this before watches_add, and give it to watches_adopt. */
uint32_t watches_mark(void);

enum adoption {
    ADOPTED,
    ADOPTED_LATE, /* it had events before it had an owner, so what was read beside it may be out of date */
    NOT_ADOPTED,  /* the directory is already watched under another path */
};

/* The entry's attributes must be in the table, and its other watch, if any, must have been ended. */
enum adoption watches_adopt(uint32_t index, int watch, uint8_t kind, uint32_t mark);

/* For a watch that was added for nothing. It stays if it has an owner. */
void watches_abandon(int watch);

/* The entry, and the other names that relied on its watch, are no longer watched. */
void watches_end(uint32_t index);

#endif
