/*
 * Calls on paths, answered from the table of names and the store where the path is in a stable tree. Only the
 * dispatcher calls these. A result is what the system call would give, with a failure as a negative errno value, or
 * IOL_PASS: the caller makes the real call.
 */
#ifndef LIBIOL_PATH_PATH_H
#define LIBIOL_PATH_PATH_H

#include <sys/stat.h>

#include "libiol/fd/sentinels.h"
#include "libiol/fd/stand_in.h"
#include "libiol/path/call.h"
#include "protocol/statx.h"

/* With AT_EMPTY_PATH and "", the first two describe `dirfd`. */
long iol_path_stat(int dirfd, const char *path, struct stat *status, int flags);
long iol_path_statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *status);
long iol_path_fstat(int fd, struct stat *status);

/* After the kernel has described `fd`, whose inode number may not be the one that the table has given out. */
void iol_path_described(int fd, struct stat *status);

long iol_path_access(int dirfd, const char *path, int mode, int flags);
long iol_path_readlink(int dirfd, const char *path, char *buffer, size_t size);

/* Allocates `*buffer` if that is NULL. */
long iol_path_canonical(const char *path, void **buffer);

/* Opens the file or what stands in for it, and keeps the descriptor table. */
long iol_path_open(const struct iol_call *call);

/* Before a name is removed or renamed. */
void iol_path_leaving(int dirfd, const char *path);

/* After a call that may have changed a name or a file. `error` is 0 if it succeeded. */
void iol_path_changed(const struct iol_call *call, int error);

/* After a lock has been taken. It may be called without stable trees. */
void iol_path_locked(int fd, bool exclusive);

/* Before any other call that is given a path, which may lead through /proc to a descriptor that is a stand-in. */
void iol_path_using(int dirfd, const char *path);
void iol_path_using_filesystem(int dirfd, const char *path);

#endif
