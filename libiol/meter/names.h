/* The records to which calls are charged, by path and by descriptor. Each function gives NULL if there is no room. */
#ifndef LIBIOL_METER_NAMES_H
#define LIBIOL_METER_NAMES_H

#include "protocol/job_stats.h"

/* For a new image. */
void iol_name_stats_restart(void);

/* `path` is absolute, or empty. */
struct iol_name_stats *iol_name_stats_of(const char *path);

/* A relative `path` lies under `directory`, or under the working directory if that is NULL. */
struct iol_name_stats *iol_name_stats_under(const struct iol_name_stats *directory, const char *path);

/* By the kernel's name for it, which is remembered until iol_name_stats_forget. */
struct iol_name_stats *iol_name_stats_of_fd(int fd);
bool iol_name_stats_knows(int fd);
void iol_name_stats_forget(int fd);

#endif
