/* Owns the store's state and limit: opens it, and makes it anew when it is gone. For the event loop. */
#ifndef DAEMON_STORE_STATE_H
#define DAEMON_STORE_STATE_H

#include <jansson.h>

#include "daemon/store/copy.h"

struct store_events {
    /* The store has opened, has been made anew, or has proved unusable. store_directory may have changed. */
    void (*opened)(void);
    /* A copy is about to be freed. If `damaged`, its file was written to, and those who have it open must let go. */
    void (*lost)(struct copy *copy, bool damaged);
};

/*
 * Begins to open the store, unless that has been done. Nothing touches the disk before this. Call it for each job: a
 * store that has just been removed is then made anew at once.
 */
void store_open(const struct store_events *events);
bool store_is_opening(void);

/*
 * `bytes` is the most that the store may hold, or 0 for the default. It does not touch the disk. `resized` is
 * called when the memory that it takes has changed.
 */
void store_start(uint64_t bytes, void (*resized)(void));

/* Gives the spill its part of the limit, which is half at most of one that the user chose. Returns that part. */
uint64_t store_set_aside(uint64_t wanted);

void store_report(json_t *status);

/* These two include the spill's part, which has `spilled` bytes in it. */
uint64_t store_bytes(uint64_t spilled);
uint64_t store_limit(void);

/* Waits until the index has all that has happened. */
void store_stop(void);

/* On tmpfs the store is memory: this is how much it may take, and how much it has. Elsewhere it has none. */
void store_allow_memory(uint64_t bytes);
uint64_t store_memory_bytes(void);
uint64_t store_bookkeeping_bytes(void);

/* The rest is for the store's own files. */

/* NULL while there is no usable store. */
struct store_slot *store_state_slot(void);

/* False for a while after a failure that the next fetch would meet too, at the cost of reading its file twice. */
bool store_state_writable(void);

/* A copy could not be written, for this errno value. */
void store_state_write_failed(int error);

#endif
