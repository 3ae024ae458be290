/* What a process that holds a lock owes to the next holder, who may be on another machine. */
#ifndef LIBIOL_WRITEBACK_LOCKS_H
#define LIBIOL_WRITEBACK_LOCKS_H

#include "libiol/writeback/link.h"

/* After a lock has been taken. */
void iol_writeback_locked(int fd);

/* Before these descriptors are closed, which may give one up. */
void iol_writeback_closing(unsigned first, unsigned last);

#endif
