/*
 * More evidence that a copy is of the file that is there now, where its version proves little: with whole seconds and
 * no true ctime, any file of the same size and date has that version. Archives and images with fixed dates are full of
 * such files.
 *
 * A copy's witness says through which mount it was last used, what inode number the file had there, and which version
 * its directory had. A copy that has none, as from a pack, gets one at its first use.
 */
#ifndef DAEMON_STABLE_WITNESS_H
#define DAEMON_STABLE_WITNESS_H

#include "daemon/stable/table.h"
#include "daemon/store/copy.h"

/* For a copy whose version is that of `attributes`. If it may be used, its witness is brought up to date. */
bool witness_admits(struct copy *copy, const char *path, const struct iol_metadata *attributes);

#endif
