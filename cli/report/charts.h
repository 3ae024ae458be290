/* The pictures on a report's page, in HTML and SVG. An activity has the same colour in all. */
#ifndef CLI_REPORT_CHARTS_H
#define CLI_REPORT_CHARTS_H

#include "cli/report/job.h"

/* Rules for the style sheet. */
void chart_write_colours(FILE *out);

void chart_wall_time(FILE *out, const struct job_report *job);

/* A small bar, which would fill its cell at `longest`. */
void chart_file_time(FILE *out, const uint64_t *ns, uint64_t longest);

void chart_timeline(FILE *out, const struct job_report *job);

#endif
