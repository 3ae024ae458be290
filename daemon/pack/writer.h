/* Making a pack out of what the table and the store have. The functions are in the order of their use. */
#ifndef DAEMON_PACK_WRITER_H
#define DAEMON_PACK_WRITER_H

#include "daemon/pack/archive.h"
#include "daemon/stable/name_export.h"

struct pack_writer {
    struct name_export export;
    FILE *to; /* the catalog, until it is planned */
    struct catalog catalog;
    bool without_bytes; /* the pack is only to say which parts of large files were used */

    /* Asked on the thread before each frame: false leaves it without bytes. May be NULL. */
    bool (*takes_frame)(struct pack_writer *writer, const struct packed_frame *frame);
    void (*planned)(struct pack_writer *writer);

    /* What has been written. */
    uint32_t copies;
    _Atomic uint64_t bytes;

    /* Its own. */
    struct pack_source *sources; /* by the name's number */
    uint32_t capacity, checking, last_name;
    bool failed;
    int copies_fd;
    char store[IOL_STABLE_PATH];
};

/* On one that is zero. Names are then put through `export`, and other records in `to`. False without memory. */
bool pack_writer_begin(struct pack_writer *writer);

/* Checks the large copies, divides all into frames, and calls `planned`, perhaps from inside this. */
void pack_writer_plan(struct pack_writer *writer);

/* These two are for a thread. A frame with a copy that has since been evicted or damaged is left without bytes. */
bool pack_writer_parse(struct pack_writer *writer, struct archive *archive);
bool pack_writer_write(struct pack_writer *writer, struct archive *archive);

/* Also for one that was never begun. */
void pack_writer_free(struct pack_writer *writer);

/* CLOCK_REALTIME, by which packs are dated. */
int64_t pack_real_ns(void);

#endif
