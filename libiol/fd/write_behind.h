/* Write-behind: which writes may wait in a journal, and what must not happen before they are out. */
#ifndef LIBIOL_FD_WRITE_BEHIND_H
#define LIBIOL_FD_WRITE_BEHIND_H

#include "libiol/fd/sentinels.h"
#include "libiol/fd/writer.h"
#include "libiol/session/session.h"

extern __attribute__((visibility("hidden"))) bool iol_write_behind_asked_for;

/* True in the usual case that this process holds no writes back, and knows of none that does. */
static inline bool iol_write_behind_absent(void)
{
    return !iol_write_behind_asked_for && !iol_session_knows_of_journals();
}

/* IOL_PASS unless the write was made, or an earlier one's error is due. */
ssize_t iol_write_behind_write(struct iol_description *description, int fd, const void *buffer, size_t length,
                               off_t offset);

void iol_write_behind_flush_writers(void);

/* Writes out all that this process holds back. */
static inline void iol_write_behind_flush_all(void)
{
    if (IOL_LOAD(iol_writers_active))
        iol_write_behind_flush_writers();
}

/* Ends this process's journals of one file, and any whose daemon has died. */
void iol_write_behind_end_file(uint64_t device, uint64_t inode);

/* False, without a system call, in the usual case that no process is known to be holding anything back. */
bool iol_write_behind_possible(void);

/* Each has every process's writes to one file written out. The first says whether there may have been any. */
bool iol_write_behind_await(uint64_t device, uint64_t inode);
void iol_write_behind_await_fd(int fd);
void iol_write_behind_await_path(int dirfd, const char *path);

/* Ends the description's journal. */
void iol_write_behind_leave(struct iol_description *description);

/* The error that is due to the program, as a negative errno value, or 0. It is given once. */
int iol_write_behind_take_error(struct iol_description *description);

/* Ends every journal, and begins no more. */
void iol_write_behind_stop(void);

#endif
