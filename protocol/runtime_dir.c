#include "protocol/runtime_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/sys.h"

static bool append(char *directory, const char *text)
{
    size_t used = strlen(directory), length = strlen(text);
    if (used + length >= IOL_MAX_DIRECTORY)
        return false;
    memcpy(directory + used, text, length + 1);
    return true;
}

bool iol_runtime_dir_name(char directory[IOL_MAX_DIRECTORY])
{
    const char *chosen = secure_getenv("IOL_DIR"), *runtime = secure_getenv("XDG_RUNTIME_DIR");
    directory[0] = '\0';
    if (chosen && *chosen) {
        if (*chosen != '/' && (IOL_SYS(getcwd, directory, IOL_MAX_DIRECTORY) < 0 || !append(directory, "/")))
            return false;
        return append(directory, chosen);
    }
    if (runtime && *runtime == '/')
        return append(directory, runtime) && append(directory, "/iol");
    iol_append_number(stpcpy(directory, "/tmp/iol-"), IOL_SYS(geteuid, 0));
    return true;
}

int iol_runtime_dir_check(const char *directory)
{
    struct stat status = {0};
    uid_t self = IOL_SYS(geteuid, 0);
    long error = IOL_SYS(newfstatat, AT_FDCWD, directory, &status, AT_SYMLINK_NOFOLLOW);
    /* Whoever owns a link decides where it leads. */
    if (!error && S_ISLNK(status.st_mode) && (status.st_uid == self || status.st_uid == 0))
        error = IOL_SYS(newfstatat, AT_FDCWD, directory, &status, 0);
    if (error)
        return error == -EACCES ? -EPERM : (int)error;
    if (!S_ISDIR(status.st_mode) && !S_ISLNK(status.st_mode))
        return -ENOTDIR;
    if (status.st_uid != self)
        return -EPERM;
    return status.st_mode & (S_IWGRP | S_IWOTH) ? -EACCES : 0;
}

void iol_marker_name(char name[IOL_MARKER_NAME_SIZE], uint64_t device, uint64_t inode)
{
    iol_append_number(stpcpy(iol_append_number(name, device), "-"), inode);
}
