/* What a job could do differently, and how much of its threads' time that would spare on a later run. */
#ifndef CLI_REPORT_REMEDY_H
#define CLI_REPORT_REMEDY_H

#include "cli/report/job.h"

/* The share of a job's time that advice must save. */
#define WORTHWHILE 0.05

/* A hit copies from huge pages, and the kernel from small ones. */
#define HIT_SAVES_NS_PER_BYTE 0.03

/* Zero is none. Whoever gets one frees its texts. */
struct remedy {
    double spared_ns;
    double added_ns; /* wall time that the remedy itself takes */
    char *finding;   /* "Its reads went to the kernel." */
    char *action;    /* the subject of "would save": "Loading them ahead of the job" */
    char *cost;      /* what is given up, or NULL */
    char *command;
};

typedef struct remedy remedy_finder(const struct job_report *job);
remedy_finder remedy_stable_trees, remedy_warming, remedy_larger_cache, remedy_write_behind, remedy_writeback;

/* Whether a path lies in one of the job's stable trees, and whether on a remote mount. */
bool job_has_stable(const struct job_report *job, const char *path);
bool job_is_remote(const struct job_report *job, const char *path);

/* `iol run` with these options after those that the job had, and its command. Free it. */
char *job_command_with(const struct job_report *job, const char *options);

#endif
