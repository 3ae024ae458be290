/* From a call's directory descriptor and path to an entry in the table of names. */
#ifndef LIBIOL_PATH_LOOKUP_H
#define LIBIOL_PATH_LOOKUP_H

#include "libiol/names/resolve.h"

/*
 * The absolute path, in `room` or not, if it leads into a tree and `attachment` could be made current; else NULL.
 * An empty `path` is `dirfd` itself. `follows` says whether the call follows a link at the very end.
 */
const char *iol_lookup_text(struct iol_attachment *attachment, int dirfd, const char *path, bool follows,
                            char room[IOL_STABLE_PATH]);

/* IOL_PATH_MOUNT is counted here, and the rest by iol_lookup_result. */
enum iol_outcome iol_lookup(struct iol_resolution *resolution, int dirfd, const char *path, unsigned wants,
                            enum iol_detail detail);

/* Counts a call that the table has answered, and returns `found`, -ENOENT or IOL_PASS. */
long iol_lookup_result(enum iol_outcome outcome, long found);

/* Whether a caller's path can be looked at, and is not empty. */
bool iol_path_usable(const char *path);

/* Through /proc or /dev a path can name any descriptor, and all stand-ins are then swapped. */
void iol_lookup_expose(const char *path);

#endif
