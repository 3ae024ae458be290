#include "daemon/pack/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/pack/frame_import.h"
#include "daemon/store/range_fetch.h"

/* A wrong guess at so much of a large file costs little, and a program may wait for it. */
#define MODEST_BYTES (8 << 20)

/* Past this without a frame, the shared directory may hang, and files are left to their own mounts. */
#define STALLED_MS 1000

enum frame_state {
    FRAME_UNTOUCHED,
    FRAME_UNDER_WAY,
    FRAME_DONE
};

/* A file's pieces, and the frames that they are in. */
struct packed_file {
    uint32_t name, first_piece, end_piece, first_frame, end_frame;
    uint64_t bytes;
};

struct stream_waiter {
    struct preload *preload;
    uint32_t next_frame, end_frame;
    LIST_ENTRY(stream_waiter) link;
};

struct mount_fetch {
    struct stream *stream;
    struct packed_file file;
    struct parts_task loading;
    struct range_fetch *ranges;
    LIST_ENTRY(mount_fetch) link;
};

bool stream_begin(struct stream *stream)
{
    const struct catalog *catalog = &stream->contents.catalog;
    char path[IOL_STABLE_PATH];
    stream->frame_of = calloc(catalog->piece_count + 1, sizeof *stream->frame_of);
    stream->states = calloc(catalog->frame_count + 1, sizeof *stream->states);
    if (!stream->frame_of || !stream->states || !contents_place(&stream->contents))
        return false;
    for (uint32_t piece = 0, frame = 0; piece < catalog->piece_count; piece++) {
        frame += piece == catalog->frames[frame].first_piece + catalog->frames[frame].piece_count;
        stream->frame_of[piece] = frame;
        uint32_t name = catalog->pieces[piece].name;
        if ((!piece || catalog->pieces[piece - 1].name != name) && contents_path(&stream->contents, name, path))
            map_put(&stream->first_pieces, label_hash(path, strlen(path)), piece);
    }
    return true;
}

static bool must_wait(const struct stream *stream, struct stream_waiter *waiter)
{
    while (waiter->next_frame < waiter->end_frame && stream->states[waiter->next_frame] != FRAME_UNDER_WAY)
        waiter->next_frame++;
    return waiter->next_frame < waiter->end_frame;
}

/* Those who are woken may ask for more, which comes in at the head of the list. */
static void end_work(struct stream *stream)
{
    for (struct stream_waiter *waiter = LIST_FIRST(&stream->waiters), *next; waiter; waiter = next) {
        next = LIST_NEXT(waiter, link);
        if (must_wait(stream, waiter))
            continue;
        LIST_REMOVE(waiter, link);
        preload_end(waiter->preload);
        free(waiter);
    }
    if (!--stream->under_way)
        stream->settled(stream);
}

static void frame_imported(void *context, uint32_t number, int error)
{
    struct stream *stream = context;
    stream->states[number] = FRAME_DONE;
    stream->is_damaged |= error == EBADMSG;
    stream->reading--;
    stream->progress_ms = loop_now_ms();
    end_work(stream);
}

static void import_frame(struct stream *stream, uint32_t number)
{
    bool begun = frame_import_begin(&(struct frame_order){.contents = &stream->contents,
                                                          .number = number,
                                                          .fd = stream->fd,
                                                          .lane = stream->lane,
                                                          .done = frame_imported,
                                                          .context = stream});
    stream->states[number] = begun ? FRAME_UNDER_WAY : FRAME_DONE;
    if (!stream->reading)
        stream->progress_ms = loop_now_ms();
    stream->reading += begun;
    stream->under_way += begun;
}

static bool has_bytes(const struct stream *stream, uint32_t frame)
{
    return stream->contents.catalog.frames[frame].compressed_length;
}

static void mark_those_without_bytes(struct stream *stream, const struct packed_file *file, enum frame_state state)
{
    for (uint32_t frame = file->first_frame; frame < file->end_frame; frame++)
        if (!has_bytes(stream, frame))
            stream->states[frame] = state;
}

static void fetched(void *context)
{
    struct mount_fetch *fetch = context;
    LIST_REMOVE(fetch, link);
    mark_those_without_bytes(fetch->stream, &fetch->file, FRAME_DONE);
    end_work(fetch->stream);
    free(fetch);
}

static void map_loaded(struct parts_task *task)
{
    struct mount_fetch *fetch = container_of(task, struct mount_fetch, loading);
    const struct stream *stream = fetch->stream;
    char path[IOL_STABLE_PATH];
    const struct mount *mount =
        contents_path(&stream->contents, fetch->file.name, path) ? mounts_find(mount_table, path) : NULL;
    struct lane *lane = mount && !stream->contents.abandoned ? mount_table_lane(mount) : NULL;
    if (!lane || !(fetch->ranges = range_fetch_begin(task->parts, path, lane))) {
        fetched(fetch);
        return;
    }
    for (uint32_t number = fetch->file.first_piece; number < fetch->file.end_piece; number++) {
        const struct packed_piece *piece = &stream->contents.catalog.pieces[number];
        if (!has_bytes(stream, stream->frame_of[number]))
            range_fetch_add(fetch->ranges, RANGE_EXPECTED,
                            (struct iol_range){piece->offset, piece->offset + piece->length});
    }
    range_fetch_end(fetch->ranges, fetched, fetch);
}

static void fetch_from_mount(struct stream *stream, const struct packed_file *file)
{
    bool is_large = catalog_is_large(&stream->contents.catalog, file->name);
    struct store_parts *parts = is_large ? contents_open_parts(&stream->contents, file->name, false) : NULL;
    struct mount_fetch *fetch = parts ? malloc(sizeof *fetch) : NULL;
    mark_those_without_bytes(stream, file, fetch ? FRAME_UNDER_WAY : FRAME_DONE);
    if (fetch) {
        *fetch = (struct mount_fetch){.stream = stream, .file = *file, .loading.done = map_loaded};
        LIST_INSERT_HEAD(&stream->fetches, fetch, link);
        stream->under_way++;
        store_parts_submit(parts, &fetch->loading, 0, NULL, URGENCY_DEMAND);
    }
    if (parts)
        store_parts_release(parts);
}

static bool find_file(const struct stream *stream, const struct preload_request *request, struct packed_file *file)
{
    const struct catalog *catalog = &stream->contents.catalog;
    uint32_t piece = map_get(&stream->first_pieces, label_hash(request->path, strlen(request->path)));
    if (piece == MAP_ABSENT)
        return false;
    *file = (struct packed_file){
        .name = catalog->pieces[piece].name, .first_piece = piece, .first_frame = stream->frame_of[piece]};
    for (; piece < catalog->piece_count && catalog->pieces[piece].name == file->name; piece++)
        file->bytes += catalog->pieces[piece].length;
    file->end_piece = piece;
    file->end_frame = stream->frame_of[piece - 1] + 1;
    return catalog_copy(catalog, file->name).version == request->version;
}

/* Whoever loads a library uses much the same pages of it. Of other large files, only the same program is likely to. */
static bool is_likely_wanted(const struct stream *stream, const struct packed_file *file, bool is_code,
                             bool is_demanded)
{
    if (!catalog_is_large(&stream->contents.catalog, file->name) || stream->kinship == KINSHIP_COMMAND)
        return true;
    if (is_code)
        return is_demanded || file->bytes <= MODEST_BYTES;
    return stream->kinship == KINSHIP_PROGRAM && file->bytes <= MODEST_BYTES;
}

bool stream_supply(struct stream *stream, const struct preload_request *request, struct preload *preload)
{
    struct packed_file file;
    bool is_stalled = stream->reading && stream->progress_ms + STALLED_MS < loop_now_ms();
    if (is_stalled || stream->contents.abandoned || !find_file(stream, request, &file) ||
        !contents_is_lacking(&stream->contents, file.name))
        return false;
    bool is_code = store_is_code(request->path, stream->contents.catalog.names[file.name].attributes.mode & 0111);
    if (!is_likely_wanted(stream, &file, is_code, request->is_demanded))
        return false;
    for (uint32_t frame = file.first_frame; frame < file.end_frame; frame++) {
        if (stream->states[frame] == FRAME_UNTOUCHED && has_bytes(stream, frame))
            import_frame(stream, frame);
        else if (stream->states[frame] == FRAME_UNTOUCHED)
            fetch_from_mount(stream, &file);
    }

    /* A reader takes pages as they come, while a mapping is given only those that are there when it is made. */
    struct stream_waiter wanted = {.preload = preload, .next_frame = file.first_frame, .end_frame = file.end_frame};
    bool waits = (is_code || file.bytes <= MODEST_BYTES) && must_wait(stream, &wanted);
    struct stream_waiter *waiter = waits ? malloc(sizeof *waiter) : NULL;
    if (waiter) {
        *waiter = wanted;
        LIST_INSERT_HEAD(&stream->waiters, waiter, link);
    }
    return waiter;
}

void stream_abandon(struct stream *stream)
{
    stream->contents.abandoned = true;
    for (struct mount_fetch *fetch = LIST_FIRST(&stream->fetches); fetch; fetch = LIST_NEXT(fetch, link))
        if (fetch->ranges)
            range_fetch_drop(fetch->ranges, RANGE_EXPECTED);
}

void stream_free(struct stream *stream)
{
    map_free(&stream->first_pieces);
    free(stream->frame_of);
    free(stream->states);
    contents_free(&stream->contents);
}
