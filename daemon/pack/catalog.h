/*
 * A pack's catalog: all that it holds but the bytes of its copies. docs/packs.md gives the format. Nothing here touches
 * the daemon's state, so any thread may call it.
 */
#ifndef DAEMON_PACK_CATALOG_H
#define DAEMON_PACK_CATALOG_H

#include <stdio.h>

#include "daemon/store/copy.h"
#include "protocol/names.h"

#define CATALOG_LARGEST ((size_t)512 << 20)
#define CATALOG_MOST_TREES 256
#define CATALOG_MOST_PROFILES 1024
#define CATALOG_NO_PARENT UINT32_MAX

/* A tree's origin and a path below it. */
#define CATALOG_ORIGIN (4 * IOL_STABLE_PATH)

enum packed_copy {
    PACKED_NO_COPY,
    PACKED_COPY,
    PACKED_UNPROVEN_COPY, /* the original was last opened with other credentials than the catalog's */
};

struct packed_name {
    uint32_t parent;                /* the number of an earlier directory, or CATALOG_NO_PARENT for the top of a tree */
    const char *name;               /* of a tree, its origin */
    const char *place;              /* of a tree, its path where it was packed */
    struct iol_metadata attributes; /* without the device and the mount */
    int64_t age_ns;                 /* of the check, when the pack was made */

    /* A link's target, or a directory's listing if there is one. */
    const char *data;
    size_t data_length;
    int64_t listing_age_ns;

    enum packed_copy copy;
    uint64_t sum;

    /* Worked out by catalog_parse. */
    uint32_t tree, path_length;
};

struct packed_profile {
    uint64_t key;
    const char *bytes;
    size_t length;
};

/* Zero is an empty one. */
struct catalog {
    char *bytes; /* from malloc; the texts point into them */
    size_t length;
    int64_t made_ns; /* CLOCK_REALTIME */
    uint64_t credentials;
    struct packed_name *names;
    struct packed_profile *profiles;
    uint32_t name_count, name_capacity, profile_count, profile_capacity, tree_count;
};

/* Writing. Errors are left in the stream. Names are numbered from 0 in the order in which they are put. */
void catalog_put_heading(FILE *to, int64_t made_ns, uint64_t credentials);
void catalog_put_name(FILE *to, const struct packed_name *name);
void catalog_put_profile(FILE *to, const struct packed_profile *profile);

/* Fills in the rest from `bytes` and `length`. NULL, or what is wrong with them. */
const char *catalog_parse(struct catalog *catalog);
void catalog_free(struct catalog *catalog);

/* Writes `top` and then the name's path below its tree. False if that would not fit in `size`. */
bool catalog_path(const struct catalog *catalog, uint32_t number, const char *top, char *path, size_t size);
void catalog_origin(const struct catalog *catalog, uint32_t number, char origin[CATALOG_ORIGIN]);

/* The key, version and size of the copy that a regular file would have. */
struct copy catalog_copy(const struct catalog *catalog, uint32_t number);

#endif
