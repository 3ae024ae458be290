#include "protocol/attributes.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "protocol/fault.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define FD_DIRECTORY "/proc/thread-self/fd/"

/* Type, links, mtime, ctime, inode and size. Asking for atime would make FUSE ask its server after every read. */
#define WANTED_ATTRIBUTES 0x3c5

static int64_t nanoseconds(struct statx_timestamp time)
{
    return iol_nanoseconds((struct timespec){time.tv_sec, time.tv_nsec});
}

static int attributes_by_fstat(int fd, struct iol_attributes *attributes)
{
    struct stat status;
    int error = iol_fstat(fd, &status);
    *attributes = (struct iol_attributes){.device = status.st_dev,
                                          .inode = status.st_ino,
                                          .size = status.st_size,
                                          .ctime_ns = iol_nanoseconds(status.st_ctim),
                                          .mtime_ns = iol_nanoseconds(status.st_mtim),
                                          .links = status.st_nlink,
                                          .mode = status.st_mode};
    return error;
}

int iol_attributes_of(int fd, enum iol_freshness freshness, struct iol_attributes *attributes)
{
    struct statx found;
    int error = iol_statx(fd, "", AT_EMPTY_PATH | freshness, WANTED_ATTRIBUTES, &found);
    if ((error == -ENOSYS || error == -EPERM) && freshness != IOL_FROM_SERVER)
        return attributes_by_fstat(fd, attributes);
    *attributes = (struct iol_attributes){.device = makedev(found.stx_dev_major, found.stx_dev_minor),
                                          .inode = found.stx_ino,
                                          .size = found.stx_size,
                                          .ctime_ns = nanoseconds(found.stx_ctime),
                                          .mtime_ns = nanoseconds(found.stx_mtime),
                                          .links = found.stx_nlink,
                                          .mode = found.stx_mode};
    return error;
}

bool iol_file_handle_of(int fd, int flags, struct iol_file_handle *handle)
{
    int mount;
    *handle = (struct iol_file_handle){.length = sizeof handle->bytes};
    return !iol_fault("handle") && IOL_SYS(name_to_handle_at, fd, "", handle, &mount, AT_EMPTY_PATH | flags) == 0;
}

long iol_path_of(int fd, char *path, size_t size)
{
    char link[sizeof FD_DIRECTORY + 20];
    iol_append_number(stpcpy(link, FD_DIRECTORY), fd);
    return IOL_SYS(readlinkat, AT_FDCWD, link, path, size);
}
