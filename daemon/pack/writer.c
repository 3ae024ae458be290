#include "daemon/pack/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/store/import.h"
#include "daemon/store/parts.h"
#include "daemon/store/store.h"
#include "protocol/sys.h"

/* A program that lacks one small file waits for its whole frame, which should take no longer than fetching the file. */
#define SMALL_FRAME_BYTES (512 << 10)
#define SMALL_FRAME_FILES 64

struct pack_source {
    struct copy copy;          /* its id is 0 if the name has none */
    uint64_t sum;              /* of a small one */
    struct store_parts *parts; /* of a large one */
};

struct checking {
    struct parts_task task;
    struct pack_writer *writer;
    uint64_t size;
};

int64_t pack_real_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_nanoseconds(now);
}

static void put_name(struct name_export *export, const struct saved_name *name, const struct copy *copy)
{
    struct pack_writer *writer = container_of(export, struct pack_writer, export);
    catalog_put_name(writer->to, name);
    if (!GROW(writer->sources, writer->capacity, export->count))
        writer->failed = true;
    else if (copy && copy->size > CATALOG_SMALL_FILE)
        writer->sources[export->count] =
            (struct pack_source){.copy = *copy, .parts = store_parts_open(store_find(copy->key))};
    else if (copy)
        writer->sources[export->count] = (struct pack_source){.copy = *copy, .sum = store_voucher_for(copy).sum};
}

bool pack_writer_begin(struct pack_writer *writer)
{
    if (!(writer->to = open_memstream(&writer->catalog.bytes, &writer->catalog.length)))
        return false;
    snprintf(writer->store, sizeof writer->store, "%s", store_directory() ? store_directory() : "");
    /* In this order, so that a delay between the two makes the checks look older. */
    catalog_put_heading(writer->to, pack_real_ns(), store_credentials());
    writer->export = (struct name_export){.put = put_name, .now_ns = iol_boot_ns()};
    return true;
}

static void put_small_pieces(const struct pack_writer *writer)
{
    uint32_t files = 0, bytes = 0;
    for (uint32_t number = 0; number < writer->capacity; number++) {
        const struct copy *copy = &writer->sources[number].copy;
        if (!copy->id || copy->size > CATALOG_SMALL_FILE)
            continue;
        catalog_put_piece(writer->to, &(struct packed_piece){.name = number, .length = copy->size}, !files++);
        bytes += copy->size;
        if (files == SMALL_FRAME_FILES || bytes >= SMALL_FRAME_BYTES)
            files = bytes = 0;
    }
}

static void put_large_pieces(const struct pack_writer *writer, uint32_t number)
{
    const struct iol_chunk_map *map = store_parts_map(writer->sources[number].parts);
    enum iol_page_state state = writer->without_bytes ? IOL_PAGE_STORED : IOL_PAGE_CHECKED;
    struct iol_range rest = {0, writer->sources[number].copy.size}, run;
    for (uint64_t bytes = 0; run = iol_first_run(map, state, true, rest), run.start < run.end;) {
        struct packed_piece piece = {number, MIN(run.end - run.start, CATALOG_LARGEST_FRAME - bytes), run.start};
        catalog_put_piece(writer->to, &piece, !bytes);
        bytes = (bytes + piece.length) % CATALOG_LARGEST_FRAME;
        rest.start = run.start + piece.length;
    }
}

static void one_checked(struct pack_writer *writer)
{
    if (--writer->checking)
        return;
    put_small_pieces(writer);
    for (uint32_t number = 0; number < writer->capacity; number++)
        if (writer->sources[number].parts)
            put_large_pieces(writer, number);
    writer->failed |= ferror(writer->to);
    writer->failed |= fclose(writer->to) != 0;
    writer->to = NULL;
    writer->planned(writer);
}

static void check(struct parts_task *task)
{
    store_parts_check(task, (struct iol_range){0, container_of(task, struct checking, task)->size});
}

static void checked(struct parts_task *task)
{
    struct checking *checking = container_of(task, struct checking, task);
    one_checked(checking->writer);
    free(checking);
}

void pack_writer_plan(struct pack_writer *writer)
{
    writer->checking = 1;
    for (uint32_t number = 0; number < writer->capacity; number++) {
        const struct pack_source *source = &writer->sources[number];
        struct checking *checking = source->parts ? malloc(sizeof *checking) : NULL;
        if (!checking)
            continue;
        *checking = (struct checking){
            {.run = writer->without_bytes ? NULL : check, .done = checked}, writer, source->copy.size};
        writer->checking++;
        store_parts_submit(source->parts, &checking->task, 0, NULL, URGENCY_BULK);
    }
    one_checked(writer);
}

bool pack_writer_parse(struct pack_writer *writer, struct archive *archive)
{
    if (writer->failed)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    if (writer->catalog.length > CATALOG_LARGEST)
        return archive_refuse(archive, "there are too many names for one pack");
    const char *problem = catalog_parse(&writer->catalog);
    return !problem || archive_refuse(archive, "%s", problem);
}

static bool has_its_sum(const struct pack_source *source, const char *bytes)
{
    struct copy_sum *sum = copy_sum_begin();
    if (sum)
        copy_sum_add(sum, bytes, source->copy.size);
    return sum && copy_sum_end(sum, &source->copy) == source->sum;
}

static bool read_piece(const struct pack_writer *writer, const struct packed_piece *piece, char *bytes)
{
    const struct pack_source *source = &writer->sources[piece->name];
    int fd =
        openat(writer->copies_fd, disk_name("", source->copy.id).text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    bool whole = fd >= 0 && pread(fd, bytes, piece->length, (off_t)piece->offset) == piece->length;
    iol_close(fd);
    return whole && (source->parts || has_its_sum(source, bytes));
}

static bool read_frame(void *context, const struct packed_frame *frame, char *bytes)
{
    struct pack_writer *writer = context;
    const struct packed_piece *pieces = &writer->catalog.pieces[frame->first_piece];
    if (writer->without_bytes || (writer->takes_frame && !writer->takes_frame(writer, frame)))
        return false;
    for (uint32_t i = 0; i < frame->piece_count; bytes += pieces[i++].length)
        if (!read_piece(writer, &pieces[i], bytes))
            return false;
    for (uint32_t i = 0; i < frame->piece_count; i++) {
        writer->copies += pieces[i].name != writer->last_name;
        writer->last_name = pieces[i].name;
    }
    writer->bytes += frame->length;
    return true;
}

bool pack_writer_write(struct pack_writer *writer, struct archive *archive)
{
    writer->copies_fd = open(writer->store, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool written = archive_write(archive, &writer->catalog, read_frame, writer);
    iol_close(writer->copies_fd);
    return written;
}

void pack_writer_free(struct pack_writer *writer)
{
    if (writer->to)
        fclose(writer->to);
    for (uint32_t number = 0; number < writer->capacity; number++)
        if (writer->sources[number].parts)
            store_parts_release(writer->sources[number].parts);
    free(writer->sources);
    name_export_free(&writer->export);
    catalog_free(&writer->catalog);
}
