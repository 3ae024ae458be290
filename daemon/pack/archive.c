#include "daemon/pack/archive.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/pack/zstd.h"

#define PACK_FORMAT 2
#define FORMAT_PREFIX "iol-pack "
#define NO_ZSTD "libzstd.so.1 cannot be loaded"

/* More than zstd makes of bytes that do not compress. */
#define LARGEST_COMPRESSED_FRAME (CATALOG_LARGEST_FRAME + CATALOG_LARGEST_FRAME / 64)

struct frame_row {
    uint64_t length, sum;
};

static uint64_t sum_of(const void *bytes, size_t length)
{
    return htole64(store_hash(bytes, length, 0));
}

static bool put_summed(struct archive *archive, const char *name, const void *bytes, size_t length)
{
    uint64_t sum = sum_of(bytes, length);
    return tar_put_header(archive, name, length + sizeof sum) && tar_put(archive, bytes, length) &&
           tar_put(archive, &sum, sizeof sum) && tar_put_zeros(archive, tar_padding(length + sizeof sum));
}

static bool put_catalog(struct archive *archive, const struct catalog *catalog)
{
    char format[32];
    size_t length = snprintf(format, sizeof format, FORMAT_PREFIX "%d\n", PACK_FORMAT), compressed_length;
    char *compressed = zstd_compress(catalog->bytes, catalog->length, &compressed_length);
    if (!compressed)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    bool written = tar_put_header(archive, "format", length) && tar_put(archive, format, length) &&
                   tar_put_zeros(archive, tar_padding(length)) &&
                   put_summed(archive, "catalog", compressed, compressed_length);
    free(compressed);
    return written;
}

static bool put_rows(struct archive *archive, const struct frame_row *rows, uint32_t count, uint64_t data_size)
{
    return put_summed(archive, "frames", rows, count * sizeof *rows) && tar_put_header(archive, "data.zst", data_size);
}

static size_t put_frame(struct archive *archive, const char *bytes, size_t length, struct frame_row *row)
{
    size_t compressed_length;
    char *compressed = zstd_compress(bytes, length, &compressed_length);
    if (!compressed)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    *row = (struct frame_row){htole64(compressed_length), sum_of(compressed, compressed_length)};
    tar_put(archive, compressed, compressed_length);
    free(compressed);
    return compressed_length;
}

static bool seek(struct archive *archive, off_t offset, int whence)
{
    return !fseeko(archive->file, offset, whence) || archive_refuse(archive, "%s", strerror(errno));
}

bool archive_write(struct archive *archive, const struct catalog *catalog, frame_source *source, void *context)
{
    if (!zstd_load())
        return archive_refuse(archive, NO_ZSTD);
    struct frame_row *rows = calloc(catalog->frame_count + 1, sizeof *rows);
    char *bytes = malloc(CATALOG_LARGEST_FRAME);
    if (!rows || !bytes) {
        free(rows);
        free(bytes);
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    }
    put_catalog(archive, catalog);
    off_t rows_offset = ftello(archive->file);
    uint64_t data_size = 0;
    put_rows(archive, rows, catalog->frame_count, data_size);
    for (uint32_t i = 0; !*archive->problem && i < catalog->frame_count; i++)
        if (source(context, &catalog->frames[i], bytes))
            data_size += put_frame(archive, bytes, catalog->frames[i].length, &rows[i]);
    tar_put_zeros(archive, tar_padding(data_size) + 2 * (size_t)TAR_BLOCK);
    if (data_size && seek(archive, rows_offset, SEEK_SET) && put_rows(archive, rows, catalog->frame_count, data_size))
        seek(archive, 0, SEEK_END);
    free(rows);
    free(bytes);
    if (fflush(archive->file))
        archive_refuse(archive, "%s", strerror(errno));
    return !*archive->problem;
}

static bool take_format(struct archive *archive, struct catalog *catalog)
{
    struct tar_header header = {0};
    char text[32] = "", *end;
    if (fread(&header, sizeof header, 1, archive->file) != 1 && ferror(archive->file))
        return archive_refuse(archive, "%s", strerror(errno));
    uint64_t size = tar_size_in(&header);
    if (size >= sizeof text || !tar_is_header(&header, "format", size))
        return archive_refuse(archive, "it is not a pack");
    if (!tar_take(archive, text, size) || !tar_take_zeros(archive, tar_padding(size)))
        return false;
    unsigned long format = strtoul(text + strlen(FORMAT_PREFIX), &end, 10);
    if (strncmp(text, FORMAT_PREFIX, strlen(FORMAT_PREFIX)) != 0 || strcmp(end, "\n") != 0)
        return archive_refuse(archive, "it is not a pack");
    if (!format || format > PACK_FORMAT)
        return archive_refuse(archive, "it is a pack of format %lu, and this version reads formats 1 to %d", format,
                              PACK_FORMAT);
    catalog->format = (int)format;
    return format == 1 || zstd_load() || archive_refuse(archive, NO_ZSTD);
}

/* From malloc, or NULL. */
static char *take_summed(struct archive *archive, const char *name, size_t *length)
{
    struct tar_header header;
    uint64_t sum = 0;
    if (!tar_take(archive, &header, sizeof header))
        return NULL;
    uint64_t size = tar_size_in(&header);
    if (!tar_is_header(&header, name, size) || size < sizeof sum)
        archive_refuse(archive, "its catalog is damaged");
    else if (size - sizeof sum > CATALOG_LARGEST)
        archive_refuse(archive, "its catalog is larger than %zu MiB", CATALOG_LARGEST >> 20);
    *length = size - sizeof sum;
    char *bytes = *archive->problem ? NULL : tar_take_bytes(archive, *length);
    if (bytes && tar_take(archive, &sum, sizeof sum) && tar_take_zeros(archive, tar_padding(size)) &&
        (sum == sum_of(bytes, *length) || archive_refuse(archive, "its catalog is damaged")))
        return bytes;
    free(bytes);
    return NULL;
}

static bool expand_catalog(struct archive *archive, struct catalog *catalog)
{
    size_t length = zstd_expanded_length(catalog->bytes, catalog->length);
    if (length > CATALOG_LARGEST)
        return archive_refuse(archive, "its catalog is damaged, or larger than %zu MiB", CATALOG_LARGEST >> 20);
    char *bytes = malloc(length + 1);
    if (!bytes)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    bool expanded = zstd_expand(catalog->bytes, catalog->length, bytes, length);
    free(catalog->bytes);
    catalog->bytes = bytes;
    catalog->length = length;
    return expanded || archive_refuse(archive, "its catalog is damaged");
}

static uint64_t data_size_of(const struct catalog *catalog)
{
    uint64_t size = 0;
    for (uint32_t i = 0; i < catalog->frame_count; i++)
        size += catalog->frames[i].compressed_length;
    return size;
}

static bool take_rows(struct archive *archive, struct catalog *catalog)
{
    struct tar_header header;
    size_t length;
    struct frame_row *rows = (struct frame_row *)take_summed(archive, "frames", &length);
    bool sound = rows && length == catalog->frame_count * sizeof *rows && tar_take(archive, &header, sizeof header);
    uint64_t offset = ftello(archive->file);
    for (uint32_t i = 0; sound && i < catalog->frame_count; i++) {
        struct packed_frame *frame = &catalog->frames[i];
        sound = le64toh(rows[i].length) <= LARGEST_COMPRESSED_FRAME;
        frame->compressed_length = le64toh(rows[i].length);
        frame->sum = rows[i].sum;
        frame->file_offset = offset;
        offset += frame->compressed_length;
    }
    free(rows);
    return (sound && tar_is_header(&header, "data.zst", data_size_of(catalog))) ||
           archive_refuse(archive, "its catalog is damaged");
}

bool archive_read_catalog(struct archive *archive, struct catalog *catalog)
{
    if (!take_format(archive, catalog) || !(catalog->bytes = take_summed(archive, "catalog", &catalog->length)))
        return false;
    if (catalog->format > 1 && !expand_catalog(archive, catalog))
        return false;
    const char *problem = catalog_parse(catalog);
    if (problem)
        return archive_refuse(archive, "its catalog is invalid: %s", problem);
    return catalog->format == 1 || take_rows(archive, catalog);
}

bool archive_read_end(struct archive *archive, const struct catalog *catalog)
{
    return tar_take_zeros(archive, tar_padding(data_size_of(catalog))) && tar_take_zeros(archive, TAR_BLOCK) &&
           tar_take_end(archive);
}

uint64_t archive_size(const struct archive *archive, const struct catalog *catalog)
{
    uint64_t data_size = data_size_of(catalog);
    return ftello(archive->file) + data_size + tar_padding(data_size) + 2 * (uint64_t)TAR_BLOCK;
}

bool archive_frame_is_sound(const struct packed_frame *frame, const char *compressed)
{
    return sum_of(compressed, frame->compressed_length) == frame->sum;
}

bool archive_expand_frame(const struct packed_frame *frame, const char *compressed, char *bytes)
{
    return archive_frame_is_sound(frame, compressed) &&
           zstd_expand(compressed, frame->compressed_length, bytes, frame->length);
}
