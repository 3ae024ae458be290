#include "protocol/runtime_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/sys.h"

static bool append(char *folder, const char *text)
{
    size_t used = strlen(folder), length = strlen(text);
    if (used + length >= IOL_MAX_FOLDER)
        return false;
    memcpy(folder + used, text, length + 1);
    return true;
}

bool iol_folder_name(char folder[IOL_MAX_FOLDER])
{
    const char *chosen = secure_getenv("IOL_DIR"), *runtime = secure_getenv("XDG_RUNTIME_DIR");
    folder[0] = '\0';
    if (chosen && *chosen) {
        if (*chosen != '/' && (IOL_SYS(getcwd, folder, IOL_MAX_FOLDER) < 0 || !append(folder, "/")))
            return false;
        return append(folder, chosen);
    }
    if (runtime && *runtime == '/')
        return append(folder, runtime) && append(folder, "/iol");
    iol_append_number(stpcpy(folder, "/tmp/iol-"), IOL_SYS(geteuid, 0));
    return true;
}

int iol_folder_check(const char *folder)
{
    struct stat status = {0};
    uid_t self = IOL_SYS(geteuid, 0);
    long error = IOL_SYS(newfstatat, AT_FDCWD, folder, &status, AT_SYMLINK_NOFOLLOW);
    /* Whoever owns a link decides where it leads. */
    if (!error && S_ISLNK(status.st_mode) && (status.st_uid == self || status.st_uid == 0))
        error = IOL_SYS(newfstatat, AT_FDCWD, folder, &status, 0);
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
