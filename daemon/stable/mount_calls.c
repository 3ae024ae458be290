#include "daemon/stable/mount_calls.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/statx.h"
#include "protocol/sys.h"

int mount_call_attributes(const char *path, enum iol_freshness freshness, struct iol_metadata *attributes)
{
    return -iol_metadata_at(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | freshness, attributes);
}

int mount_call_attributes_by_opening(const char *path, struct iol_metadata *attributes)
{
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    int error = fd < 0 ? errno : -iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_FROM_SERVER, attributes);
    iol_close(fd);
    return error;
}

int mount_call_target(const char *path, struct bytes *target)
{
    char text[IOL_STABLE_PATH];
    ssize_t length = readlink(path, text, sizeof text);
    if (length < 0)
        return errno;
    if (length == 0 || length == sizeof text)
        return ENAMETOOLONG;
    *target = (struct bytes){strndup(text, length), length};
    return target->data ? 0 : ENOMEM;
}

static int write_entries(DIR *directory, FILE *to)
{
    size_t total = 0;
    for (const struct dirent *entry; errno = 0, (entry = readdir(directory));) {
        size_t length = strlen(entry->d_name);
        struct iol_listed listed = {entry->d_ino, entry->d_type, length};
        total += sizeof listed + length;
        if (length > NAME_MAX || total >= IOL_MAX_LISTING)
            return EOVERFLOW;
        if (fwrite(&listed, sizeof listed, 1, to) != 1 || fwrite(entry->d_name, length, 1, to) != 1)
            return ENOMEM;
    }
    return errno;
}

static int open_directory(const char *path)
{
    return open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

int mount_call_opening(const char *path)
{
    int fd = open_directory(path), error = fd < 0 ? errno : 0;
    iol_close(fd);
    return error;
}

int mount_call_listing(const char *path, struct bytes *listing)
{
    int fd = open_directory(path);
    DIR *directory = fd < 0 ? NULL : fdopendir(fd);
    if (!directory) {
        int error = errno;
        iol_close(fd);
        return error;
    }
    FILE *to = open_memstream(&listing->data, &listing->length);
    int error = to ? write_entries(directory, to) : ENOMEM;
    if (to && fclose(to))
        error = ENOMEM;
    closedir(directory);
    return error;
}
