/* From the slices of a job's threads to a timeline of its processes, and to the split of its wall time. */
#ifndef CLI_REPORT_TIMELINE_H
#define CLI_REPORT_TIMELINE_H

#include "cli/report/images.h"

/* Also gives each image its start-up and its times. */
void timeline_add(struct job_report *job, struct images *images, const char *node);

#endif
