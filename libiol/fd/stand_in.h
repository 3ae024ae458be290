/*
 * Descriptors in stable trees. A file's may be of a copy in the store, and a directory's may be opened with O_PATH,
 * which asks the server nothing. Either stands in for the descriptor that the program asked for. It is swapped for that
 * one, under the same number, when the file changes or a call needs the real thing.
 *
 * A copy whose original is out of reach goes on giving its bytes, as a file that has been removed would. If it is known
 * to be behind, it gives ESTALE instead.
 */
#ifndef LIBIOL_FD_STAND_IN_H
#define LIBIOL_FD_STAND_IN_H

#include <sys/uio.h>

#include "libiol/fd/overlay.h"

/* Whether a new descriptor may be a stand-in for this file. */
bool iol_stand_in_allowed(const struct iol_metadata *attributes);

/* Enters a descriptor that has just been opened. False, and nothing is done, if that cannot be. */
bool iol_stand_in_begin(int fd, int flags, enum iol_role role, const struct iol_original *original);

/* Moves the place that a directory's duplicates share. False if the descriptor is real, and has its own. */
bool iol_stand_in_set_listed(int fd, uint32_t bytes);

/* The role, once any swap is over, and unless that is IOL_ROLE_NONE, the file. */
enum iol_role iol_stand_in_role(int fd, const struct iol_original **original);

/* The rest is called through the inline functions below, which cost one test in a job without stable trees. */
void iol_stand_in_try_swap(int fd);
void iol_stand_in_check(int fd);
void iol_stand_in_using(int fd);

/* Before a call that needs the real file, such as fchmod, or before the description goes where this table cannot
 * follow. */
static inline void iol_stand_in_swap(int fd)
{
    if (iol_stable_on)
        iol_stand_in_try_swap(fd);
}

/* Before a call that uses the bytes or the size. */
static inline void iol_stand_in_freshen(int fd)
{
    if (iol_stable_on)
        iol_stand_in_using(fd);
}

void iol_stand_in_swap_all(void);
void iol_stand_in_swap_copies(void);

/*
 * Before a lock is taken or tested. 0, or the error to give where it would be on a copy, and so exclude nobody. Closing
 * any descriptor of a file drops a POSIX lock, so after one of those nothing may stand in for the file.
 */
int iol_stand_in_locking(int fd, bool is_posix);

/* A read of a copy, or IOL_PASS. */
ssize_t iol_stand_in_read(int fd, const struct iovec *parts, int count, off_t offset);

/* Before the kernel copies or clones from one file to another, which it may do only within a filesystem. */
void iol_stand_in_copying(int from, int to);

/* lseek of a copy, or IOL_PASS. */
off_t iol_stand_in_seek(int fd, off_t offset, int whence);

/* mmap of any descriptor: the address, a negative errno value, or IOL_PASS. */
long iol_stand_in_map(const struct iol_map_call *call);

#endif
