/* The report of `iol run --report`: what a job's processes wrote in their stats files, added up. */
#ifndef CLI_REPORT_REPORT_H
#define CLI_REPORT_REPORT_H

/*
 * Call before starting the job. `destination` is a file that ends in .html or .json, or NULL for a summary on
 * stderr. `options` are the words of `iol run`'s other options, or NULL. Fails with one line if it cannot be written.
 * Makes the stats files' directory and sets IOL_LEDGER.
 */
struct report *report_begin(const char *destination, char **options, char **command);

/*
 * Call when the job has ended, with the status that a shell would show. `obstacle` is NULL, or says why the command
 * itself could not be accelerated, such as "it is statically linked". Returns 0, or -1 after a complaint.
 */
int report_end(struct report *report, int exit_status, const char *obstacle);

/* Adds a note, and takes the text over. */
void report_remark(struct report *report, char *text);

/* Ends a report as report_end does, but hands it over and shows nothing. */
struct job_report report_collect(struct report *report, int exit_status);

#endif
