/*
 * An open pack as a source of copies. A frame is read when some file in it is wanted and has the version that the pack
 * has, so a replay streams the pack in its order, and a wrong guess or a stale pack costs only the frames that it
 * touched. Where the pack has no bytes for a large file, the parts that it names are fetched from the mount.
 */
#ifndef DAEMON_PACK_STREAM_H
#define DAEMON_PACK_STREAM_H

#include "cache/map.h"
#include "daemon/pack/contents.h"
#include "daemon/stable/preload.h"
#include "daemon/stable/replay.h"

struct stream {
    struct pack_contents contents;
    int fd;
    struct lane *lane;
    enum kinship kinship;                   /* the closest of its jobs' */
    void (*settled)(struct stream *stream); /* nothing is under way any longer; it may free the stream */
    bool is_damaged;

    /* Its own. */
    struct map first_pieces; /* by the hash of a path here */
    uint32_t *frame_of;      /* by the piece */
    uint8_t *states;         /* by the frame */
    uint32_t under_way, reading;
    uint64_t progress_ms;
    LIST_HEAD(, stream_waiter) waiters;
    LIST_HEAD(, mount_fetch) fetches;
};

/* Once the catalog and the first fields are there. False without memory. */
bool stream_begin(struct stream *stream);

/* As preload.h's supplier. */
bool stream_supply(struct stream *stream, const struct preload_request *request, struct preload *preload);

/* Drops what has not been begun. */
void stream_abandon(struct stream *stream);

/* When nothing is under way; also for one that was never begun. */
void stream_free(struct stream *stream);

#endif
