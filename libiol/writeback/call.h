/* Calls on paths in write-back trees. */
#ifndef LIBIOL_WRITEBACK_CALL_H
#define LIBIOL_WRITEBACK_CALL_H

#include "libiol/path/call.h"
#include "libiol/path/listing.h"
#include "libiol/writeback/link.h"

/*
 * The call's result, with a failure as a negative errno value; or IOL_PASS once the mount has all that the call could
 * observe.
 */
long iol_writeback_call(struct iol_call *call);

/* The directory with the job's changes, by descriptor unless that is negative. 0, a negative errno value or IOL_PASS.
 */
long iol_writeback_list(int fd, const char *path, struct iol_dirents *listing);

#endif
