/*
 * A pack as a file: a tar archive that is written and read from front to back, so that it can come through a pipe.
 *
 *   iol-pack/format     "iol-pack 1\n"
 *   iol-pack/catalog    catalog.h, and its sum
 *   iol-pack/NUMBER     the copy of the name with that number, in rising order; any may be absent
 *
 * The reader takes only the headers that the writer makes, and no member's name is ever used as a path. All of this
 * blocks, and touches nothing of the daemon's.
 */
#ifndef DAEMON_PACK_ARCHIVE_H
#define DAEMON_PACK_ARCHIVE_H

#include "daemon/pack/catalog.h"

struct archive {
    FILE *file;
    char problem[512]; /* the first; each function returns false once there is one */
};

/* Returns false. */
__attribute__((format(printf, 2, 3))) bool archive_refuse(struct archive *archive, const char *format, ...);

bool archive_write_catalog(struct archive *archive, const struct catalog *catalog);

/* False with no problem, and nothing is written, if `from` does not have the bytes that the catalog describes. */
bool archive_write_copy(struct archive *archive, const struct catalog *catalog, uint32_t number, int from);
bool archive_write_end(struct archive *archive);

/* The catalog must be freed in any case. */
bool archive_read_catalog(struct archive *archive, struct catalog *catalog);

struct copy_sink {
    void (*begin)(void *context, uint32_t number);
    void (*write)(void *context, const char *bytes, size_t length);
    void (*end)(void *context);
    void *context;
};

/* Reads to the end of the file. What the sink has been given counts only if this succeeds. */
bool archive_read_copies(struct archive *archive, const struct catalog *catalog, const struct copy_sink *sink);

#endif
