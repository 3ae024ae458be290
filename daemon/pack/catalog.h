/*
 * A pack's catalog: all that it holds but the bytes of its copies. docs/packs.md gives the format. Nothing here touches
 * the daemon's state, so any thread may call it.
 */
#ifndef DAEMON_PACK_CATALOG_H
#define DAEMON_PACK_CATALOG_H

#include <stdio.h>

#include "daemon/stable/saved_name.h"
#include "daemon/store/copy.h"

#define CATALOG_LARGEST ((size_t)512 << 20)
#define CATALOG_MOST_TREES 256
#define CATALOG_MOST_PROFILES 1024

/* A tree's origin and a path below it. */
#define CATALOG_ORIGIN (4 * IOL_STABLE_PATH)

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
    struct saved_name *names;
    struct packed_profile *profiles;
    uint32_t name_count, name_capacity, profile_count, profile_capacity, tree_count;
};

/* Writing. Errors are left in the stream. Names are numbered from 0 in the order in which they are put. */
void catalog_put_heading(FILE *to, int64_t made_ns, uint64_t credentials);
void catalog_put_name(FILE *to, const struct saved_name *name);
void catalog_put_profile(FILE *to, const struct packed_profile *profile);

/* Fills in the rest from `bytes` and `length`. NULL, or what is wrong with them. */
const char *catalog_parse(struct catalog *catalog);
void catalog_free(struct catalog *catalog);

void catalog_origin(const struct catalog *catalog, uint32_t number, char origin[CATALOG_ORIGIN]);

/* The key, version and size of the copy that a regular file would have. */
struct copy catalog_copy(const struct catalog *catalog, uint32_t number);

#endif
