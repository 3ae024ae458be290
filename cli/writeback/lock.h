/*
 * The pusher's one lock. No call on the mount is made while it is held, so a hung server stops only those who need it.
 * Giving it up commits the journal: nothing is answered, or done at the server, before the journal has what led to it.
 */
#ifndef CLI_WRITEBACK_LOCK_H
#define CLI_WRITEBACK_LOCK_H

#include <pthread.h>

#include "cli/writeback/names.h"

#define MILLISECOND_NS 1000000LL
#define SECOND_NS (1000 * MILLISECOND_NS)

/* `catch_up` runs each time that the lock has been taken, and `on_leaving` before each trip. */
void lock_start(void (*catch_up)(void), void (*on_leaving)(void));
void lock_take(void);
void lock_release(void);

/* Waits for lock_announce, or a tenth of a second. */
void lock_wait(void);
void lock_announce(void);
void lock_wait_on(pthread_cond_t *condition);

/* While the lock is given up, these are the names' paths: no directory above them is renamed. */
struct trip {
    struct name *name, *other; /* the second may be NULL */
    char path[PATH_MAX], other_path[PATH_MAX];
};

void lock_leave(struct trip *trip, struct name *name, struct name *other);
void lock_return(const struct trip *trip);

/* Brackets a directory's rename. The first waits for the trips that lead through it, and holds up new ones. */
void lock_freeze(struct directory *directory);
void lock_thaw(struct directory *directory);

/* Starts a thread that nobody joins. */
bool lock_start_thread(void *(*run)(void *));

#endif
