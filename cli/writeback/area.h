/*
 * Staging areas, as `iol` makes, finds and removes them. Each is a directory beside the store, which never evicts from
 * it:
 *
 *   writeback-UID/XXXXXX/   locked with flock for as long as its pusher lives
 *       journal         see journal.h
 *       files/NUMBER
 *       socket          left behind only by a pusher that was killed
 */
#ifndef CLI_WRITEBACK_AREA_H
#define CLI_WRITEBACK_AREA_H

#include <limits.h>

#include "protocol/writeback.h"

#define AREA_LIMIT_VARIABLE "IOL_WRITEBACK_SIZE"

struct area {
    char path[PATH_MAX];
    int lifeline; /* while this is open, a pusher that this process has started waits for it; or -1 */
};

/* Makes one for the trees, and starts its pusher. NULL, or why that cannot be done here. */
const char *area_begin(struct area *area, const char *trees);

/* Starts a pusher for an area that has none. Its names wait for IOL_WB_RETRY. False if it has one, or is gone. */
bool area_resume(struct area *area);

bool area_has_pusher(const struct area *area);

/* Waits for a pusher that is leaving. */
void area_await_exit(const struct area *area);

/* The reply's result, or the failure of iol_wb_ask. `path` may be NULL. */
int area_ask(const struct area *area, enum iol_wb_op op, const char *path, uint64_t argument,
             struct iol_wb_reply *reply);

/* Reads its journal into the names of names.h. NULL, or what is wrong with it. An area that is gone has no names. */
const char *area_read(const struct area *area);

/* Visits this user's areas on this machine. */
void area_visit_all(void (*visit)(struct area *area, void *context), void *context);

void area_remove(const char *path);

/* In bytes. Fails if the variable is no size. */
uint64_t area_limit(int area_fd);

#endif
