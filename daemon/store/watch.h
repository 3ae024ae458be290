/* Owns the watches on the store, which drop a copy as soon as anything else writes to it, replaces it or removes it. */
#ifndef DAEMON_STORE_WATCH_H
#define DAEMON_STORE_WATCH_H

#include "daemon/store/slot.h"

enum store_disturbance {
    STORE_TOUCHED, /* a copy was dropped, and the whole store may be about to go */
    STORE_MOVED,   /* its path may lead to other files now */
    STORE_UNHEARD  /* events were lost */
};

/* False if inotify is not to be had. */
bool store_watch_start(const struct store_slot *slot, void (*disturbed)(enum store_disturbance what));
void store_watch_stop(void);

#endif
