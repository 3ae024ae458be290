/* One spelling for the paths that a job used, found without asking any remote mount. */
#ifndef CLI_REPORT_PATHS_H
#define CLI_REPORT_PATHS_H

#include "cli/report/job.h"
#include "cli/report/text_index.h"
#include "common/mounts.h"

struct paths {
    struct mounts mounts;
    struct text_index index; /* of the directories that have been resolved */
    struct spelling *spellings;
    struct job_report *job; /* is told of each link that is followed */
};

struct paths paths_new(struct job_report *job);
void paths_free(struct paths *paths);

/* An absolute path without ".", "..", or local symbolic links before its last component. Free it. */
char *paths_resolve(struct paths *paths, const char *path);

/* Follows the last component too, only to learn of the links. */
void paths_follow(struct paths *paths, const char *path);

/* Free it. The root is its own parent. */
char *path_parent(const char *path);

/* Under /proc or /sys, where nothing is stored. */
bool path_is_virtual(const char *path);

#endif
