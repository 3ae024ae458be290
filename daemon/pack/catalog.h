/*
 * A pack's catalog: all that it holds but the bytes of its copies. docs/internals/formats.md gives the format. Nothing
 * here touches the daemon's state, so any thread may call it.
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

/* A file up to this size is one piece. A larger one has any number, of whole pages. */
#define CATALOG_SMALL_FILE (256 << 10)
#define CATALOG_PAGE 4096
#define CATALOG_LARGEST_FRAME (2 << 20)

struct packed_piece {
    uint32_t name, length;
    uint64_t offset;
};

/* Pieces that are compressed together: small files, or parts of one large file. A file's frames are neighbours. */
struct packed_frame {
    uint32_t first_piece, piece_count, length;

    /* From archive_read_catalog. Without a length the pack has no bytes for it, and says only what was used. */
    uint32_t compressed_length;
    uint64_t file_offset, sum;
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
    int format;
    const char *label; /* of a pack that made itself, whose names say only where its copies belong; else NULL */
    struct saved_name *names;
    struct packed_profile *profiles;
    struct packed_piece *pieces;
    struct packed_frame *frames;
    uint32_t name_count, name_capacity, profile_count, profile_capacity, tree_count;
    uint32_t piece_count, piece_capacity, frame_count, frame_capacity;
};

/* Writing. Errors are left in the stream. Names are numbered from 0 in the order in which they are put. */
void catalog_put_heading(FILE *to, int64_t made_ns, uint64_t credentials);
void catalog_put_name(FILE *to, const struct saved_name *name);
void catalog_put_profile(FILE *to, const struct packed_profile *profile);
void catalog_put_label(FILE *to, const char *label);

/* Small files come first, and each kind in the order of names and offsets. */
void catalog_put_piece(FILE *to, const struct packed_piece *piece, bool begins_frame);

/* Fills in the rest from `bytes` and `length`. NULL, or what is wrong with them. */
const char *catalog_parse(struct catalog *catalog);
void catalog_free(struct catalog *catalog);

void catalog_origin(const struct catalog *catalog, uint32_t number, char origin[CATALOG_ORIGIN]);

static inline bool catalog_is_large(const struct catalog *catalog, uint32_t number)
{
    return catalog->names[number].attributes.size > CATALOG_SMALL_FILE;
}

/* The key, version and size of the copy that a regular file had where it was packed. */
struct copy catalog_copy(const struct catalog *catalog, uint32_t number);

#endif
