/* Whether a call's path or descriptor leads into a write-back tree, by whatever links. */
#ifndef LIBIOL_WRITEBACK_LOCATE_H
#define LIBIOL_WRITEBACK_LOCATE_H

#include "libiol/writeback/link.h"

enum iol_whereabouts {
    IOL_NOWHERE, /* it does not resolve, as the kernel will say */
    IOL_OUTSIDE,
    IOL_ABOVE, /* outside, on the way to a tree */
    IOL_INSIDE /* in a tree, or a staged file */
};

/* These fill in the place, but for `follow`. The path is readable and not empty. */
enum iol_whereabouts iol_locate(struct iol_wb_place *place, int dirfd, const char *path);
enum iol_whereabouts iol_locate_descriptor(struct iol_wb_place *place, int fd);

/* The number of the staged file with this path, or 0. */
uint64_t iol_staged_number(const char *path);

#endif
