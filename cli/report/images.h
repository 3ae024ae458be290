/* A directory of stats files, read and checked. A process may have died in the middle of one, or scribbled on it. */
#ifndef CLI_REPORT_IMAGES_H
#define CLI_REPORT_IMAGES_H

#include "cli/report/job.h"

struct records {
    const void **at;
    size_t count;
};

struct image {
    const struct iol_job_stats *header;
    struct records records[IOL_STATS_TYPES]; /* each whole, and its path terminated */
    struct span start_up;                    /* from the exec to the first of its own records */
    uint64_t ns[IOL_ACTIVITIES];             /* of that and its slices */
};

/* In order of pid, and then of start. */
struct images {
    struct image *at;
    struct iol_job_stats **stats_files;
    size_t count, stats_file_count;
};

/* What could not be read is noted in the job. */
struct images images_read(struct job_report *job, const char *directory);
void images_free(struct images *images);

#endif
