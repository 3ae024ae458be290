/*
 * Descriptors in stable trees. A file's may be of a copy in the store, and a directory's may be opened with O_PATH,
 * which asks the server nothing. Either stands in for the descriptor that the program asked for. It is swapped for that
 * one, under the same number, when the file changes or a call needs the real thing.
 */
#ifndef LIBIOL_FD_STAND_IN_H
#define LIBIOL_FD_STAND_IN_H

#include <sys/uio.h>

#include "libiol/fd/original.h"

/* From a resolution with IOL_DETAIL_PATH. */
void iol_original_init(struct iol_original *original, const struct iol_resolution *resolution);

/* Opens it with these flags, wherever it has been moved to. A negative errno value if it is gone. */
int iol_original_open(const struct iol_original *original, int flags);

/* Whether a new descriptor may be a stand-in for this file. */
bool iol_stand_in_allowed(const struct iol_metadata *attributes);

/* Enters a descriptor that has just been opened. False, and nothing is done, if that cannot be. */
bool iol_stand_in_begin(int fd, int flags, enum iol_role role, const struct iol_original *original);

/* The role, and unless that is IOL_ROLE_NONE, the file. */
enum iol_role iol_stand_in_role(int fd, const struct iol_original **original);

/* The rest is called through the inline functions below, which cost one test in a job without stable trees. */
void iol_stand_in_try_swap(int fd, bool needs_identity);
void iol_stand_in_check(int fd);

/* Before a call that needs the real file: a lock, fchmod, an ioctl. */
static inline void iol_stand_in_swap(int fd)
{
    if (iol_stable_on)
        iol_stand_in_try_swap(fd, true);
}

/* Before the description goes where this table cannot follow. A copy of bytes that the server no longer has stays. */
static inline void iol_stand_in_swap_to_share(int fd)
{
    if (iol_stable_on)
        iol_stand_in_try_swap(fd, false);
}

/* Before a call that uses the bytes or the size. */
static inline void iol_stand_in_freshen(int fd)
{
    if (iol_stable_on)
        iol_stand_in_check(fd);
}

void iol_stand_in_swap_all(void);
void iol_stand_in_swap_copies(void);

/* Before a POSIX lock is taken on `fd`. Closing any descriptor of the file drops it, so none may stand in from now on.
 */
void iol_stand_in_locking(int fd);

/* A read of a copy, or IOL_PASS. `length`, or a guess at it, says how much of an original has been read. */
ssize_t iol_stand_in_read(int fd, const struct iovec *parts, int count, size_t length, off_t offset);

/* Before the kernel copies or clones from one file to another, which it may do only within a filesystem. */
void iol_stand_in_copying(int from, int to);

void iol_stand_in_seeking(int fd, int whence);
void iol_stand_in_mapping(int fd, size_t length, int protection);

#endif
