/* Descriptors of staged files. Each is a real one, of a local file, and is known for what it is by its path. */
#ifndef LIBIOL_WRITEBACK_DESCRIPTOR_H
#define LIBIOL_WRITEBACK_DESCRIPTOR_H

#include "libiol/path/call.h"
#include "libiol/writeback/link.h"

/* Makes the pusher's descriptor the call's. Returns its number, or a negative errno value. */
long iol_staged_opened(const struct iol_call *call, int fd, int flags);

/* Pushes the file and puts the real one in its place. False, and nothing is changed, if anything else uses the file. */
bool iol_staged_swap(int fd, uint64_t number);

/* The same for each one that this process has. Whether any was swapped. */
bool iol_staged_swap_all(void);

/* These take any descriptor. The first two return 0, or the negative errno value with which the call must fail. */
int iol_writeback_syncing(int fd);
int iol_writeback_locking(int fd, enum iol_wb_lock kind);
void iol_writeback_writing(int fd, size_t length);

/* Before calls that libc makes unseen, one of which may be an fsync. */
void iol_writeback_leave_file(int fd);

#endif
