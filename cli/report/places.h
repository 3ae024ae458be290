/* Charging a job's calls and their time to its programs, files, directories and mounts. */
#ifndef CLI_REPORT_PLACES_H
#define CLI_REPORT_PLACES_H

#include "cli/report/images.h"

/* The job has its files' reads and writes already, and the images their times. */
void places_add(struct job_report *job, const struct images *images);

#endif
