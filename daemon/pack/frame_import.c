#include "daemon/pack/frame_import.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/pack/archive.h"

/* The kernel cuts one piece of advice to the mount's own read-ahead, which is seldom less than this. */
#define ADVICE_BYTES (128 << 10)

struct frame_import {
    struct frame_order order;
    const struct packed_frame *frame;
    const struct packed_piece *pieces;
    int error;

    struct parts_task parts_task; /* for a large file */
    struct task task;             /* for small ones */
    struct whole_import wholes[];
};

static int read_frame(struct frame_import *import)
{
    off_t start = (off_t)import->frame->file_offset, length = import->frame->compressed_length;
    if (!(import->order.compressed = malloc(length)))
        return ENOMEM;
    for (off_t at = 0; at < length; at += ADVICE_BYTES)
        posix_fadvise(import->order.fd, start + at, MIN(ADVICE_BYTES, length - at), POSIX_FADV_WILLNEED);
    ssize_t taken = pread(import->order.fd, import->order.compressed, length, start);
    return taken == length ? 0 : taken < 0 ? errno : EBADMSG;
}

/* From malloc, or NULL. */
static char *expand(struct frame_import *import)
{
    if (import->order.contents->abandoned || (!import->order.compressed && (import->error = read_frame(import))))
        return NULL;
    char *bytes = malloc(import->frame->length + 1);
    if (bytes && archive_expand_frame(import->frame, import->order.compressed, bytes))
        return bytes;
    import->error = bytes ? EBADMSG : ENOMEM;
    free(bytes);
    return NULL;
}

static void discard(struct frame_import *import)
{
    free(import->order.compressed);
    free(import);
}

static void finish(struct frame_import *import)
{
    import->order.done(import->order.context, import->order.number, import->error);
    discard(import);
}

static void write_files(struct task *task)
{
    struct frame_import *import = container_of(task, struct frame_import, task);
    char *bytes = expand(import), *at = bytes;
    for (uint32_t i = 0; bytes && i < import->frame->piece_count; at += import->pieces[i++].length) {
        struct whole_import *whole = &import->wholes[i];
        contents_open_whole(whole);
        contents_write_whole(whole, at, import->pieces[i].length);
        contents_close_whole(whole);
        store_import_finish(&whole->import, true);
    }
    free(bytes);
}

/* A full disk lowers the store's limit to what it holds, so the failures come last. */
static void files_written(struct task *task)
{
    struct frame_import *import = container_of(task, struct frame_import, task);
    for (uint32_t i = 0; i < import->frame->piece_count; i++)
        if (import->wholes[i].import.published)
            contents_end_whole(import->order.contents, import->pieces[i].name, &import->wholes[i]);
    for (uint32_t i = 0; i < import->frame->piece_count; i++)
        contents_end_whole(import->order.contents, import->pieces[i].name, &import->wholes[i]);
    finish(import);
}

static bool begin_files(struct frame_import *import)
{
    bool any = false;
    for (uint32_t i = 0; i < import->frame->piece_count; i++)
        any |= contents_begin_whole(import->order.contents, import->pieces[i].name, &import->wholes[i]);
    import->task = (struct task){.run = write_files, .done = files_written};
    if (any)
        lane_submit(import->order.lane, &import->task, URGENCY_DEMAND);
    return any;
}

static bool has_every_piece(const struct frame_import *import)
{
    const struct iol_chunk_map *map = store_parts_map(import->parts_task.parts);
    for (const struct packed_piece *piece = import->pieces; piece < import->pieces + import->frame->piece_count;
         piece++)
        if (!iol_range_is(map, IOL_PAGE_STORED, (struct iol_range){piece->offset, piece->offset + piece->length}))
            return false;
    return true;
}

static void write_parts(struct parts_task *task)
{
    struct frame_import *import = container_of(task, struct frame_import, parts_task);
    char *bytes = has_every_piece(import) ? NULL : expand(import), *at = bytes;
    for (uint32_t i = 0; bytes && i < import->frame->piece_count; at += import->pieces[i++].length)
        if (store_parts_write(task, import->pieces[i].offset, at, import->pieces[i].length))
            break;
    free(bytes);
}

static void parts_written(struct parts_task *task)
{
    struct frame_import *import = container_of(task, struct frame_import, parts_task);
    import->order.contents->bytes += task->written;
    import->order.contents->left_out += task->error != 0;
    finish(import);
}

static bool begin_parts(struct frame_import *import)
{
    struct store_parts *parts = contents_open_parts(import->order.contents, import->pieces->name, true);
    if (!parts)
        return false;
    import->parts_task = (struct parts_task){.run = write_parts, .done = parts_written};
    bool begun =
        store_parts_submit(parts, &import->parts_task, import->frame->length, import->order.lane, URGENCY_AHEAD);
    import->order.contents->left_out += !begun;
    store_parts_release(parts);
    return begun;
}

bool frame_import_begin(const struct frame_order *order)
{
    const struct catalog *catalog = &order->contents->catalog;
    const struct packed_frame *frame = &catalog->frames[order->number];
    const struct packed_piece *pieces = &catalog->pieces[frame->first_piece];
    bool is_large = catalog_is_large(catalog, pieces->name);
    struct frame_import *import =
        calloc(1, sizeof *import + (is_large ? 0 : frame->piece_count * sizeof *import->wholes));
    if (!import) {
        free(order->compressed);
        return false;
    }
    import->order = *order;
    import->frame = frame;
    import->pieces = pieces;
    if (frame->compressed_length && (is_large ? begin_parts(import) : begin_files(import)))
        return true;
    discard(import);
    return false;
}
