/*
 * Counting and timing a program's calls for a report. Each function comes after the call, takes its result in libc's
 * convention and returns it, and leaves errno alone. A call is timed only as far as the clock ran; see clock.h.
 */
#ifndef LIBIOL_METER_CALLS_H
#define LIBIOL_METER_CALLS_H

#include <sys/stat.h>
#include <sys/uio.h>

#include "libiol/meter/clock.h"
#include "protocol/statx.h"

/* Turns the meter on: at start-up, and in a forked child. */
void iol_meter_begin(bool forked);

/* On what `dirfd` and `path` name, or on `dirfd` itself if the path is NULL or empty. */
long iol_meter_call(enum iol_activity activity, int dirfd, const char *path, long result);
long iol_meter_stat(int dirfd, const char *path, const struct stat *status, long result);
long iol_meter_statx(int dirfd, const char *path, const struct statx *status, long result);

/* After the descriptor table has heard of it. */
long iol_meter_open(int dirfd, const char *path, long fd);

/* A descriptor's record, or NULL. The second is for one about to be closed, and asks the kernel nothing. */
struct iol_name_stats *iol_meter_name(int fd);
struct iol_name_stats *iol_meter_closing(int fd);

/* Reads: those that iol_fd_read passed on, those that it made and has counted, and those it made from the store. */
ssize_t iol_meter_read(int fd, size_t length, off_t offset, ssize_t result);
ssize_t iol_meter_readv(int fd, const struct iovec *parts, int count, off_t offset, ssize_t result);
void iol_meter_served(int fd);
ssize_t iol_meter_stored(int fd, size_t length, off_t offset, ssize_t result);

ssize_t iol_meter_write(int fd, ssize_t result);
ssize_t iol_meter_copy(int from, int to, size_t length, ssize_t result);

/* What page faults may be charged to. */
void iol_meter_mapping(int fd, size_t length);
struct iol_name_stats *iol_meter_library(const char *path);

/* The value of `call`, which is libc's. Without a report it stays a tail call. */
#define IOL_METERED(meter, call, ...)                                                                                  \
    (iol_metering() ? (__typeof__(call))meter(__VA_ARGS__, (iol_clock_start(), call)) : call)

/* The same for a close, a readdir or the like, which is timed but not counted. Not even timed if `name` is NULL. */
#define IOL_METERED_MORE(activity, name, call)                                                                         \
    __extension__({                                                                                                    \
        struct iol_name_stats *charged = iol_metering() ? (name) : NULL;                                               \
        if (charged)                                                                                                   \
            iol_clock_start();                                                                                         \
        __typeof__(call) value = call;                                                                                 \
        if (charged)                                                                                                   \
            iol_clock_add(activity, charged);                                                                          \
        value;                                                                                                         \
    })

#endif
