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

#define IN_LOGIN_DIRECTORY "/iol"

static void name_fallback(char fallback[IOL_FALLBACK_DIRECTORY])
{
    char name[IOL_FALLBACK_DIRECTORY];
    iol_append_number(stpcpy(name, "/tmp/iol-"), IOL_SYS(geteuid, 0));
    /* Another thread may be reading the same bytes there. */
    stpcpy(fallback, name);
}

bool iol_runtime_dir_read(char directory[IOL_MAX_DIRECTORY], bool *is_of_login)
{
    const char *chosen = secure_getenv("IOL_DIR"), *runtime = secure_getenv("XDG_RUNTIME_DIR");
    directory[0] = '\0';
    *is_of_login = runtime && *runtime == '/' && append(directory, runtime) && append(directory, IN_LOGIN_DIRECTORY);
    /* `iol run` passes on its choice as IOL_DIR. */
    if (chosen && *chosen && !(*is_of_login && !strcmp(chosen, directory))) {
        *is_of_login = false;
        directory[0] = '\0';
        if (*chosen != '/' && (IOL_SYS(getcwd, directory, IOL_MAX_DIRECTORY) < 0 || !append(directory, "/")))
            return false;
        return append(directory, chosen);
    }
    if (!*is_of_login)
        name_fallback(directory);
    return true;
}

/* By stat alone, which is all that a seccomp filter is known to allow. */
__attribute__((noinline)) static bool can_be_made(const char *directory)
{
    char parent[IOL_MAX_DIRECTORY];
    struct stat status = {0};
    *(stpcpy(parent, directory) - strlen(IN_LOGIN_DIRECTORY)) = '\0';
    if (IOL_SYS(newfstatat, AT_FDCWD, parent, &status, 0) || !S_ISDIR(status.st_mode))
        return false;
    return status.st_mode & (status.st_uid == (uid_t)IOL_SYS(geteuid, 0) ? S_IWUSR : S_IWOTH);
}

const char *iol_runtime_dir_settle(const char *directory, char fallback[IOL_FALLBACK_DIRECTORY])
{
    int error = iol_runtime_dir_check(directory);
    if (!error || (error == -ENOENT && can_be_made(directory)))
        return directory;
    name_fallback(fallback);
    return fallback;
}

bool iol_runtime_dir_name(char directory[IOL_MAX_DIRECTORY])
{
    bool is_of_login, fits = iol_runtime_dir_read(directory, &is_of_login);
    if (fits && is_of_login)
        iol_runtime_dir_settle(directory, directory);
    return fits;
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
