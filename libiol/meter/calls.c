#include "libiol/meter/calls.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "libiol/fd/sentinels.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/meter/names.h"
#include "libiol/pointer.h"
#include "libiol/session/job_stats.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* A library's share of its process's page faults is that of a mapping of this size. */
#define LIBRARY_BYTES (1 << 20)

void iol_meter_begin(bool forked)
{
    iol_name_stats_restart();
    iol_clock_begin_image(forked);
    iol_meter_on = true;
}

struct iol_name_stats *iol_meter_name(int fd)
{
    const struct iol_original *original;
    if (!iol_metering() || !iol_table_usable())
        return NULL;
    return iol_stand_in_role(fd, &original) == IOL_ROLE_NONE ? iol_name_stats_of_fd(fd)
                                                             : iol_name_stats_of(original->path);
}

/* Programs close thousands of numbers that were never open, and closing a socket may linger. */
struct iol_name_stats *iol_meter_closing(int fd)
{
    const struct iol_original *original;
    bool is_known = iol_name_stats_knows(fd) || iol_stand_in_role(fd, &original) != IOL_ROLE_NONE;
    struct iol_name_stats *name = is_known ? iol_meter_name(fd) : NULL;
    return name && IOL_LOAD(name->type) < IOL_TYPE_PIPE ? name : NULL;
}

static bool is_missing(long result)
{
    return result < 0 && (errno == ENOENT || errno == ENOTDIR);
}

/* A call that failed for another reason may have failed before it looked at the path. */
static struct iol_name_stats *name_at(int dirfd, const char *path, long result)
{
    if (!iol_table_usable())
        return NULL;
    if (path && result < 0 && !is_missing(result) && !iol_string_readable(NULL, path))
        return iol_name_stats_of("");
    if (!path || !*path)
        return iol_meter_name(dirfd);
    return iol_name_stats_under(dirfd == AT_FDCWD || *path == '/' ? NULL : iol_meter_name(dirfd), path);
}

static enum iol_name_type type_of(mode_t mode)
{
    return S_ISREG(mode) || S_ISLNK(mode) ? IOL_TYPE_FILE
           : S_ISDIR(mode)                ? IOL_TYPE_DIRECTORY
           : S_ISFIFO(mode)               ? IOL_TYPE_PIPE
                                          : IOL_TYPE_SPECIAL;
}

static void count(enum iol_activity activity, struct iol_name_stats *name, long result)
{
    if (!name)
        return;
    iol_add(&name->calls[activity], 1);
    if (is_missing(result))
        iol_add(&name->calls[activity = IOL_MISSING], 1);
    else if (activity == IOL_LISTING && result >= 0)
        IOL_STORE(name->type, IOL_TYPE_DIRECTORY);
    else if (IOL_LOAD(name->type) == IOL_TYPE_UNSEEN)
        IOL_STORE(name->type, IOL_TYPE_FOUND);
    iol_clock_take(activity, name);
}

/* The clock stops first, so that finding the name is not taken for the call. */
long iol_meter_call(enum iol_activity activity, int dirfd, const char *path, long result)
{
    iol_clock_stop(is_missing(result) ? IOL_MISSING : activity);
    count(activity, name_at(dirfd, path, result), result);
    return result;
}

static long meter_stat(int dirfd, const char *path, mode_t mode, long result)
{
    iol_clock_stop(is_missing(result) ? IOL_MISSING : IOL_STATTING);
    struct iol_name_stats *name = name_at(dirfd, path, result);
    if (name && result == 0)
        IOL_STORE(name->type, type_of(mode));
    count(IOL_STATTING, name, result);
    return result;
}

long iol_meter_stat(int dirfd, const char *path, const struct stat *status, long result)
{
    return meter_stat(dirfd, path, result ? 0 : status->st_mode, result);
}

long iol_meter_statx(int dirfd, const char *path, const struct statx *status, long result)
{
    return meter_stat(dirfd, path, result ? 0 : status->stx_mode, result);
}

long iol_meter_open(int dirfd, const char *path, long fd)
{
    if (fd < 0)
        return iol_meter_call(IOL_OPENING, dirfd, path, fd);
    iol_name_stats_forget((int)fd);
    iol_meter_call(IOL_OPENING, (int)fd, NULL, fd);
    /* The kernel's name hides any link that led to the mount, and --stable must be given the program's spelling. */
    if (iol_is_remote((int)fd))
        name_at(dirfd, path, fd);
    return fd;
}

/* Waiting for a terminal or a socket is no part of a job's I/O on files. */
static void charge_transfer(int fd, enum iol_activity on_file, enum iol_activity on_pipe)
{
    struct iol_name_stats *name = iol_meter_name(fd);
    const struct iol_description *description = iol_table_get(fd);
    struct stat status;
    if (name && IOL_LOAD(name->type) < IOL_TYPE_FILE) {
        if (description && description->file_stats)
            IOL_STORE(name->type, IOL_TYPE_FILE);
        else if (iol_fstat(fd, &status) == 0)
            IOL_STORE(name->type, type_of(status.st_mode));
    }
    enum iol_name_type type = name ? IOL_LOAD(name->type) : IOL_TYPE_SPECIAL;
    if (type == IOL_TYPE_PIPE)
        iol_add(&name->calls[on_pipe], 1);
    iol_clock_take(type == IOL_TYPE_FILE ? on_file : type == IOL_TYPE_PIPE ? on_pipe : IOL_IDLE, name);
}

void iol_meter_served(int fd)
{
    if (iol_clock_has_run())
        charge_transfer(fd, IOL_READING, IOL_PIPE_READING);
}

static enum iol_counter reason_for_passing(const struct iol_description *description)
{
    if (IOL_LOAD(description->kind) == IOL_UNCACHED)
        return description->reason;
    return IOL_LOAD(description->usage.admission) == IOL_NOT_ADMITTED ? IOL_FALLBACK_NOT_ADMITTED : IOL_FALLBACK_FLAGS;
}

ssize_t iol_meter_read(int fd, size_t length, off_t offset, ssize_t result)
{
    const struct iol_description *description = iol_describe(fd);
    iol_meter_served(fd);
    if (description && description->file_stats)
        iol_file_stats_read(description->file_stats, offset, length, result, reason_for_passing(description));
    return result;
}

/* A copy that was fetched for this very open is no hit, as in the daemon's counters. */
ssize_t iol_meter_stored(int fd, size_t length, off_t offset, ssize_t result)
{
    struct iol_description *description = iol_table_get(fd);
    struct iol_name_stats *name = iol_meter_name(fd);
    iol_clock_take(IOL_READING, name);
    if (!description || !name || IOL_ACQUIRE(description->role) != IOL_ROLE_COPY)
        return result;
    const struct iol_original *original = description->original;
    if (!description->file_stats)
        description->file_stats =
            iol_job_stats_add(name->path, &(struct stat){.st_dev = iol_device_of(&original->attributes),
                                                         .st_ino = original->attributes.inode,
                                                         .st_size = (off_t)original->attributes.size});
    if (description->file_stats)
        iol_file_stats_count(description->file_stats, offset, length, result,
                             original->fetched ? IOL_FALLBACK_REMOTE : IOL_SERVED);
    return result;
}

/* The list is known to be readable only if the call succeeded. */
ssize_t iol_meter_readv(int fd, const struct iovec *parts, int count, off_t offset, ssize_t result)
{
    size_t length = 0;
    for (int i = 0; result >= 0 && i < count; i++)
        length += parts[i].iov_len;
    return iol_meter_read(fd, length, offset, result);
}

ssize_t iol_meter_write(int fd, ssize_t result)
{
    if (iol_clock_has_run())
        charge_transfer(fd, IOL_WRITING, IOL_PIPE_WRITING);
    return result;
}

/* Which end kept the kernel waiting cannot be told. It is taken to be a remote one, else a pipe, else the source. */
static int blame_for(int fd)
{
    const struct iol_description *description = iol_describe(fd);
    if (!description)
        return 1;
    return iol_filesystem_is_remote(iol_filesystem_on(fd, description->source.device)) ? 2 : 0;
}

ssize_t iol_meter_copy(int from, int to, size_t length, ssize_t result)
{
    const struct iol_original *original;
    bool from_store = iol_stand_in_role(from, &original) == IOL_ROLE_COPY;
    if (blame_for(to) > (from_store ? 0 : blame_for(from)))
        iol_meter_write(to, result);
    return (from_store ? iol_meter_stored : iol_meter_read)(from, length, IOL_AT_OFFSET, result);
}

void iol_meter_mapping(int fd, size_t length)
{
    struct iol_name_stats *name = iol_meter_name(fd);
    if (name)
        iol_add(&name->mapped_bytes, length);
}

struct iol_name_stats *iol_meter_library(const char *path)
{
    struct iol_name_stats *name = path && strchr(path, '/') ? name_at(AT_FDCWD, path, 0) : NULL;
    if (name)
        IOL_STORE(name->mapped_bytes, LIBRARY_BYTES);
    return name;
}
