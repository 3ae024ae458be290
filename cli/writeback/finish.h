/* Waiting until an area's changes are at the server, for `iol run` and `iol sync`. */
#ifndef CLI_WRITEBACK_FINISH_H
#define CLI_WRITEBACK_FINISH_H

#include "cli/writeback/area.h"

struct finishing {
    const char *path; /* canonical: only what is at or below it is tried again, or complained of */
    bool overwrites, discards;
    bool ends_job;
};

/*
 * Starts a pusher if the area has none, and shows progress. False, after naming them, if changes are left. A signal to
 * stop ends this process, with a word on what is left; the pusher goes on.
 */
bool finish_area(struct area *area, const struct finishing *finishing);

#endif
