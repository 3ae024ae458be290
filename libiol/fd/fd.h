/*
 * Descriptor calls as the shim and iol stdio see them. These keep the table of what each descriptor is, and the
 * offset of each description that only this process can see.
 *
 * A result is what the system call would give, with a failure as a negative errno value, or IOL_PASS: nothing was
 * done, the kernel's offset is right, and the caller makes the real call.
 */
#ifndef LIBIOL_FD_FD_H
#define LIBIOL_FD_FD_H

#include <sys/uio.h>

#include "libiol/cache/source.h"
#include "libiol/fd/sentinels.h"
#include "protocol/job_stats.h"

ssize_t iol_fd_read(int fd, void *buffer, size_t length, off_t offset);
ssize_t iol_fd_readv(int fd, const struct iovec *parts, int count, off_t offset);
ssize_t iol_fd_write(int fd, const void *buffer, size_t length, off_t offset);
off_t iol_fd_seek(int fd, off_t offset, int whence);

/* Take the epoch before a real open and pass it on after: it tells whether a fork may have seen the descriptor. */
unsigned iol_fd_epoch(void);
void iol_fd_opened(int fd, int flags, unsigned epoch);
void iol_fd_share_if_exposed(int fd, unsigned epoch);
void iol_fd_flags_changed(int fd, int flags);

/* After any stat. A write shows in a file's size and ctime before the daemon hears of it, and a read must agree. */
void iol_fd_file_seen(const struct stat *status);

/* For a new pipe, socket or the like. It saves an fstat, and mends an entry whose close went unseen. */
void iol_fd_created(int fd);

/* False if iol_fd_wrote would have nothing to add to what iol_fd_write has done. */
bool iol_fd_awaits_result(void);

/* After a real write, whether or not iol_fd_write passed it on. */
void iol_fd_wrote(int fd, ssize_t result);

/* Before a call that reads the file past this table, such as mmap. The second, for sendfile and the like, settles. */
void iol_fd_await_writes(int fd);
void iol_fd_reading(int fd, bool moves_offset);

/*
 * Before the file is used in a way that the daemon would miss or disturb: no process caches it while this one lives.
 * The second is for a shared mapping, and does so if that could become writable.
 */
void iol_fd_exclude(int fd);
void iol_fd_mapping(int fd);

/* Before anything closes or replaces `fd`. 0, or the error of an earlier write that is now due to the program. */
int iol_fd_closing(int fd);
void iol_fd_closing_range(unsigned first, unsigned last);

/* Bracket a dup of any kind, whether or not it succeeds. `to` is -1 where the kernel picks it. */
void iol_fd_duplicating(int from, int to);
void iol_fd_duplicated(int from, long result);

/* Before a call that uses the kernel's offset, or needs the kernel to have this process's writes. */
void iol_fd_settle(int fd);

/* Before fsync and the like. 0, or the error of an earlier write that is now due to the program. */
int iol_fd_syncing(int fd);

/* Before a call that may change the file. Settles too. */
void iol_fd_changing(int fd);

/* Before the description reaches code or a process that bypasses this table. The kernel's offset rules from then on. */
void iol_fd_share(int fd);

/* The same for every description, and for those still to be opened. */
void iol_fd_share_always(void);
bool iol_fd_always_shared(void);

/* Before the process ends. It is a destructor too. */
void iol_fd_exiting(void);

/* Brackets anything that makes a process or replaces this one. */
void iol_fd_before_fork(void);
void iol_fd_after_fork(bool in_child);

/*
 * Until this is called, descriptors 0 and 1, like 2, keep their offsets in the kernel, because libc's streams would use
 * them unseen. iol stdio calls it once those streams come through this table.
 */
void iol_fd_streams_hooked(void);

/*
 * For streams. iol_fd_source gives the source behind a descriptor whose reads may use the cache, else NULL; it lasts
 * until the descriptor is closed. iol_fd_offset gives the offset if this table keeps it, else -1, and iol_fd_move
 * changes it from `from` to `to` if it still is that; neither makes a system call in the usual case.
 */
struct iol_source *iol_fd_source(int fd);
struct iol_source *iol_fd_admitted_source(int fd); /* NULL also while its reads are left to the kernel */
off_t iol_fd_offset(int fd);
bool iol_fd_move(int fd, off_t from, off_t to);

/* The file's entry in this process's stats file; NULL unless a report was asked for. */
struct iol_file_stats *iol_fd_file_stats(int fd);

#endif
