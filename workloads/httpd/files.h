/* Opening files beneath the root. A file stays open for a moment, and each use checks that its path still names it. */
#ifndef HTTPD_FILES_H
#define HTTPD_FILES_H

#include <sys/stat.h>

#include "include/iol.h"
#include "workloads/httpd/conditions.h"

struct file {
    unsigned references;
    int fd;
    struct iol_reader *reader; /* with --io iol */
    struct stat status;
    uint64_t expires_ms;
    const char *type;
    char modified[DATE_BYTES];
    char tag[TAG_BYTES]; /* from the inode, the ctime and the size */
    char path[];
};

void files_init(const char *root);

/* 0, or a negative errno value: -EISDIR for a directory, -EXDEV for a link that leaves the root. */
int file_open(const char *path, struct file **file);
void file_release(struct file *file);

void files_expire(void);

#endif
