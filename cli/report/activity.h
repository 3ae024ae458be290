/* The names of what a job can spend its time on. */
#ifndef CLI_REPORT_ACTIVITY_H
#define CLI_REPORT_ACTIVITY_H

#include "protocol/job_stats.h"

struct activity {
    const char *key; /* in JSON, with "_seconds" after it */
    const char *label, *colour;
};

extern const struct activity activities[IOL_ACTIVITIES];

/* As a reader meets them: work, then I/O, then the other waits. */
extern const enum iol_activity activity_order[IOL_ACTIVITIES];

/* Sums over an array with a time for each activity. */
uint64_t metadata_ns(const uint64_t *ns);
uint64_t file_ns(const uint64_t *ns); /* all that a filesystem costs */
uint64_t pipe_ns(const uint64_t *ns);
uint64_t active_ns(const uint64_t *ns); /* all but waiting for others, on a pipe or otherwise */
uint64_t all_ns(const uint64_t *ns);

bool activity_is_on_files(enum iol_activity activity);
bool activity_is_active(enum iol_activity activity);

#endif
