/* A name as it is kept outside the table, for another daemon to take in. Any thread may use these. */
#ifndef DAEMON_STABLE_SAVED_NAME_H
#define DAEMON_STABLE_SAVED_NAME_H

#include "protocol/names.h"

#define SAVED_NO_PARENT UINT32_MAX

enum saved_copy {
    SAVED_NO_COPY,
    SAVED_COPY,
    SAVED_UNPROVEN_COPY, /* the original was last opened with other credentials than the saver's */
};

/* Names are numbered from 0 in the order in which they were saved. */
struct saved_name {
    uint32_t parent;                /* the number of an earlier directory, or SAVED_NO_PARENT for the top of a tree */
    const char *name;               /* of a tree, its origin */
    const char *place;              /* of a tree, its path where it was saved */
    struct iol_metadata attributes; /* without the device and the mount */
    int64_t age_ns;                 /* of the check, when it was saved */

    /* A link's target, or a directory's listing if there is one. */
    const char *data;
    size_t data_length;
    int64_t listing_age_ns;

    enum saved_copy copy;
    uint64_t sum; /* of the copy, in a pack of format 1 */

    /* Worked out by whoever reads them back: the number of its tree's top, and the length of its path below that. */
    uint32_t tree, path_length;
};

/* Writes `top` and then the name's path below its tree. False if that would not fit in `size`. */
bool saved_name_path(const struct saved_name *saved, uint32_t number, const char *top, char *path, size_t size);

#endif
