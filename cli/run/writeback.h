/* A job's write-back trees: from the options to a pusher, and the wait for it at the end. */
#ifndef CLI_RUN_WRITEBACK_H
#define CLI_RUN_WRITEBACK_H

#include "cli/report/report.h"
#include "cli/run/stable.h"
#include "cli/writeback/area.h"

/* Zero is none. */
struct writeback {
    char trees[IOL_WRITEBACK_TEXT - IOL_WRITEBACK_PATH]; /* those on slow mounts */
    struct area area;
    bool has_begun;
};

/* The directory need not exist. It becomes a stable tree too. */
void writeback_take_option(struct writeback *writeback, struct stable_options *stable, const char *value);

/* Puts it in the environment. With an `obstacle`, the command will not have the shim, and writes through. */
void writeback_begin(struct writeback *writeback, const char *command, const char *obstacle);

/* False, after saying why, unless all is at the server. `report` may be NULL. */
bool writeback_end(struct writeback *writeback, struct report *report);

/* As realpath, but what does not exist is taken as text. Free it. */
char *writeback_canonical(const char *typed);

#endif
