#include "daemon/base/disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "protocol/fault.h"

#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)

static struct lane *lane;

struct disk_name disk_name(const char *prefix, uint64_t number)
{
    struct disk_name name;
    snprintf(name.text, sizeof name.text, "%s%016" PRIx64, prefix, number);
    return name;
}

uint64_t disk_number(const char *prefix, const char *name)
{
    if (strncmp(name, prefix, strlen(prefix)) != 0)
        return 0;
    uint64_t number = strtoull(name + strlen(prefix), NULL, 16);
    return strcmp(name, disk_name(prefix, number).text) == 0 ? number : 0;
}

long disk_visit(int dirfd, const char *prefix, void (*visit)(int dirfd, const char *name, void *context), void *context)
{
    int fd = openat(dirfd, ".", DIRECTORY_FLAGS);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing) {
        if (fd >= 0)
            close(fd);
        return -1;
    }
    long count = 0;
    for (const struct dirent *entry; errno = 0, (entry = readdir(listing));) {
        if (disk_number(prefix, entry->d_name)) {
            visit(dirfd, entry->d_name, context);
            count++;
        }
    }
    count = errno ? -1 : count;
    closedir(listing);
    return count;
}

static void remove_file(int dirfd, const char *name, void *context)
{
    (void)context;
    unlinkat(dirfd, name, 0);
}

long disk_empty(int dirfd, const char *prefix)
{
    long count = disk_visit(dirfd, prefix, remove_file, NULL);
    return count < 0 ? 0 : count;
}

int disk_open_private(int parent, const char *name, bool create)
{
    struct stat status;
    if (create && mkdirat(parent, name, 0700) && errno != EEXIST)
        return -1;
    int fd = openat(parent, name, DIRECTORY_FLAGS);
    if (fd < 0)
        return -1;
    if (fstat(fd, &status) == 0 && status.st_uid == geteuid() &&
        ((status.st_mode & 0777) == 0700 || fchmod(fd, 0700) == 0))
        return fd;
    close(fd);
    errno = EPERM;
    return -1;
}

int disk_write(int fd, const char *bytes, size_t length)
{
    if (iol_fault("store-full"))
        return ENOSPC;
    for (ssize_t written; length; bytes += written, length -= written)
        if ((written = write(fd, bytes, length)) <= 0)
            return written ? errno : ENOSPC;
    return 0;
}

uint64_t disk_free_bytes(int fd)
{
    struct statvfs space;
    if (fstatvfs(fd, &space))
        return 0;
    /* ramfs, and a tmpfs without a size, report no blocks at all. */
    return space.f_blocks ? (uint64_t)space.f_bavail * space.f_frsize : INT64_MAX;
}

bool disk_start(void)
{
    return lane || (lane = lane_new(1));
}

void disk_submit(struct task *task)
{
    lane_submit(lane, task, URGENCY_DEMAND);
}
