/* A description's journal, from this side: beginning it, appending, writing out and ending. See protocol/journal.h. */
#ifndef LIBIOL_FD_WRITER_H
#define LIBIOL_FD_WRITER_H

#include "libiol/fd/table.h"

#define IOL_MAX_WRITERS 16

extern __attribute__((visibility("hidden"))) _Atomic uint32_t iol_writers_active;

/* Asks the daemon for a journal. Nothing changes if it refuses. */
void iol_writer_begin(struct iol_description *description, int fd);

/* The description's writer, or the one at an index, kept alive until it is released. NULL if there is none. */
struct iol_writer *iol_writer_of(struct iol_description *description);
struct iol_writer *iol_writer_at(int index);
void iol_writer_release(struct iol_writer *writer);

bool iol_writer_has_file(const struct iol_writer *writer, uint64_t device, uint64_t inode);

/* Its daemon has died, so nobody else will write it out. */
bool iol_writer_is_orphaned(const struct iol_writer *writer);

/* False if the caller must write these bytes itself, in which case all earlier ones have been written out. */
bool iol_writer_append(struct iol_writer *writer, const void *bytes, uint32_t length, uint64_t offset);

/* An error in either ends the journal, and is left in the description's `late_error`. */
void iol_writer_flush(struct iol_writer *writer);
void iol_writer_end(struct iol_writer *writer);

/* In a forked child: the parent's journals are the parent's to finish. */
void iol_writers_forget(void);

#endif
