/*
 * A pack as a file. It can be read from front to back, as through a pipe, or a frame at a time in any order.
 *
 *   iol-pack/format     "iol-pack 2\n"
 *   iol-pack/catalog    catalog.h, compressed, and its sum
 *   iol-pack/frames     each frame's compressed length and sum, and the sum of that
 *   iol-pack/data.zst   the frames
 *
 * whole_copies.h reads what follows the catalog in format 1. All of this blocks, and touches nothing of the daemon's.
 */
#ifndef DAEMON_PACK_ARCHIVE_H
#define DAEMON_PACK_ARCHIVE_H

#include "daemon/pack/catalog.h"
#include "daemon/pack/tar.h"

/* Writes the frame's pieces, one after another. False leaves the frame without bytes. */
typedef bool frame_source(void *context, const struct packed_frame *frame, char *bytes);

/* The whole pack, to an empty file that can seek. The catalog must have been parsed. */
bool archive_write(struct archive *archive, const struct catalog *catalog, frame_source *source, void *context);

/* Reads up to the first frame. The catalog must be freed in any case. */
bool archive_read_catalog(struct archive *archive, struct catalog *catalog);

/* After the last frame. */
bool archive_read_end(struct archive *archive, const struct catalog *catalog);

/* How long the file of a pack of format 2 is, from what archive_read_catalog has just read. */
uint64_t archive_size(const struct archive *archive, const struct catalog *catalog);

/* Each is false if the frame is damaged. */
bool archive_frame_is_sound(const struct packed_frame *frame, const char *compressed);
bool archive_expand_frame(const struct packed_frame *frame, const char *compressed, char *bytes);

#endif
