#include "daemon/pack/archive.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PACK_FORMAT 1
#define FORMAT_PREFIX "iol-pack "
#define DIRECTORY "iol-pack/"

#define BLOCK 512
#define CHUNK (128 << 10)
#define OCTAL_DIGITS 11

/* POSIX's ustar. */
struct header {
    char name[100], mode[8], uid[8], gid[8];
    unsigned char size[12];
    char mtime[12], checksum[8], type, link[100], magic[6], version[2], rest[247];
};

_Static_assert(sizeof(struct header) == BLOCK, "one block of a tar archive");

static const char zeros[2 * BLOCK];

bool archive_refuse(struct archive *archive, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!*archive->problem)
        vsnprintf(archive->problem, sizeof archive->problem, format, arguments);
    va_end(arguments);
    return false;
}

/* From 8 GiB, a size is in base 256, as GNU tar has it. */
static struct header header_for(const char *name, uint64_t size)
{
    struct header header = {.mode = "0000400",
                            .uid = "0000000",
                            .gid = "0000000",
                            .mtime = "00000000000",
                            .type = '0',
                            .magic = "ustar",
                            .version = {'0', '0'}};
    bool octal = size < 1ULL << 3 * OCTAL_DIGITS;
    snprintf(header.name, sizeof header.name, DIRECTORY "%s", name);
    for (int i = OCTAL_DIGITS - octal; i >= 0; i--, size >>= octal ? 3 : 8)
        header.size[i] = octal ? '0' + size % 8 : size % 256;
    header.size[0] |= octal ? 0 : 0x80;

    unsigned sum = 0;
    memset(header.checksum, ' ', sizeof header.checksum);
    for (size_t i = 0; i < sizeof header; i++)
        sum += ((const unsigned char *)&header)[i];
    snprintf(header.checksum, sizeof header.checksum, "%06o", sum);
    return header;
}

static struct header header_for_copy(uint32_t number, uint64_t size)
{
    char name[16];
    snprintf(name, sizeof name, "%" PRIu32, number);
    return header_for(name, size);
}

static size_t padding_after(uint64_t size)
{
    return -size % BLOCK;
}

static uint64_t sum_of(const char *bytes, size_t length)
{
    return htole64(store_hash(bytes, length, 0));
}

static bool put(struct archive *archive, const void *bytes, size_t length)
{
    return !*archive->problem &&
           (fwrite(bytes, 1, length, archive->file) == length || archive_refuse(archive, "%s", strerror(errno)));
}

static bool put_header(struct archive *archive, struct header header)
{
    return put(archive, &header, sizeof header);
}

bool archive_write_catalog(struct archive *archive, const struct catalog *catalog)
{
    char format[32];
    size_t length = snprintf(format, sizeof format, FORMAT_PREFIX "%d\n", PACK_FORMAT);
    uint64_t sum = sum_of(catalog->bytes, catalog->length), size = catalog->length + sizeof sum;
    return put_header(archive, header_for("format", length)) && put(archive, format, length) &&
           put(archive, zeros, padding_after(length)) && put_header(archive, header_for("catalog", size)) &&
           put(archive, catalog->bytes, catalog->length) && put(archive, &sum, sizeof sum) &&
           put(archive, zeros, padding_after(size));
}

static bool put_bytes_of(struct archive *archive, int from, uint64_t left, struct copy_sum *sum)
{
    char buffer[CHUNK];
    for (ssize_t length; left; left -= length) {
        length = read(from, buffer, left < CHUNK ? left : CHUNK);
        if (length <= 0 || !put(archive, buffer, length))
            return false;
        copy_sum_add(sum, buffer, length);
    }
    return true;
}

bool archive_write_copy(struct archive *archive, const struct catalog *catalog, uint32_t number, int from)
{
    struct copy copy = catalog_copy(catalog, number);
    off_t start = ftello(archive->file);
    struct copy_sum *sum = copy_sum_begin();
    if (!sum)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    bool whole = put_header(archive, header_for_copy(number, copy.size)) && put_bytes_of(archive, from, copy.size, sum);
    if (copy_sum_end(sum, &copy) == catalog->names[number].sum && whole)
        return put(archive, zeros, padding_after(copy.size));
    if (fseeko(archive->file, start, SEEK_SET) || ftruncate(fileno(archive->file), start))
        archive_refuse(archive, "%s", strerror(errno));
    return false;
}

bool archive_write_end(struct archive *archive)
{
    return put(archive, zeros, sizeof zeros) &&
           (!fflush(archive->file) || archive_refuse(archive, "%s", strerror(errno)));
}

static bool take(struct archive *archive, void *bytes, size_t length)
{
    return fread(bytes, 1, length, archive->file) == length ||
           archive_refuse(archive, "%s", ferror(archive->file) ? strerror(errno) : "it is cut short");
}

static bool take_zeros(struct archive *archive, size_t length)
{
    char bytes[BLOCK];
    return take(archive, bytes, length) &&
           (!memcmp(bytes, zeros, length) || archive_refuse(archive, "it is damaged between its members"));
}

static bool is_header(const struct header *found, struct header expected)
{
    return !memcmp(found, &expected, sizeof expected);
}

/* Nonsense gives some size, for which header_for makes another header. */
static uint64_t small_size_in(const struct header *header)
{
    uint64_t size = 0;
    for (int i = 0; i < OCTAL_DIGITS; i++)
        size = size << 3 | header->size[i] % 8;
    return size;
}

static bool take_format(struct archive *archive)
{
    struct header header = {0};
    char text[32] = "", *end;
    if (fread(&header, sizeof header, 1, archive->file) != 1 && ferror(archive->file))
        return archive_refuse(archive, "%s", strerror(errno));
    uint64_t size = small_size_in(&header);
    if (size >= sizeof text || !is_header(&header, header_for("format", size)))
        return archive_refuse(archive, "it is not a pack");
    if (!take(archive, text, size) || !take_zeros(archive, padding_after(size)))
        return false;
    unsigned long format = strtoul(text + strlen(FORMAT_PREFIX), &end, 10);
    if (strncmp(text, FORMAT_PREFIX, strlen(FORMAT_PREFIX)) != 0 || strcmp(end, "\n") != 0)
        return archive_refuse(archive, "it is not a pack");
    return format == PACK_FORMAT ||
           archive_refuse(archive, "it is a pack of format %lu, and this version reads format %d", format, PACK_FORMAT);
}

/* Memory grows with what has come, not with what the header claims. */
static bool take_catalog_bytes(struct archive *archive, struct catalog *catalog, size_t size)
{
    while (catalog->length < size) {
        size_t wanted = 2 * catalog->length + CHUNK < size ? 2 * catalog->length + CHUNK : size;
        char *bytes = realloc(catalog->bytes, wanted);
        if (!bytes)
            return archive_refuse(archive, "%s", strerror(ENOMEM));
        catalog->bytes = bytes;
        if (!take(archive, bytes + catalog->length, wanted - catalog->length))
            return false;
        catalog->length = wanted;
    }
    return true;
}

bool archive_read_catalog(struct archive *archive, struct catalog *catalog)
{
    struct header header;
    uint64_t sum;
    if (!take_format(archive) || !take(archive, &header, sizeof header))
        return false;
    uint64_t size = small_size_in(&header);
    if (!is_header(&header, header_for("catalog", size)) || size <= sizeof sum)
        return archive_refuse(archive, "its catalog is damaged");
    if (size - sizeof sum > CATALOG_LARGEST)
        return archive_refuse(archive, "its catalog is larger than %zu MiB", CATALOG_LARGEST >> 20);
    if (!take_catalog_bytes(archive, catalog, size - sizeof sum) || !take(archive, &sum, sizeof sum) ||
        !take_zeros(archive, padding_after(size)))
        return false;
    if (sum != sum_of(catalog->bytes, catalog->length))
        return archive_refuse(archive, "its catalog is damaged");
    const char *problem = catalog_parse(catalog);
    return !problem || archive_refuse(archive, "its catalog is invalid: %s", problem);
}

static bool take_bytes_for(struct archive *archive, const struct copy_sink *sink, uint64_t left, struct copy_sum *sum)
{
    char buffer[CHUNK];
    for (size_t length; left; left -= length) {
        length = left < CHUNK ? left : CHUNK;
        if (!take(archive, buffer, length))
            return false;
        copy_sum_add(sum, buffer, length);
        sink->write(sink->context, buffer, length);
    }
    return true;
}

static bool take_copy(struct archive *archive, const struct catalog *catalog, uint32_t number,
                      const struct copy_sink *sink)
{
    struct copy copy = catalog_copy(catalog, number);
    struct copy_sum *sum = copy_sum_begin();
    if (!sum)
        return archive_refuse(archive, "%s", strerror(ENOMEM));
    sink->begin(sink->context, number);
    bool whole = take_bytes_for(archive, sink, copy.size, sum);
    sink->end(sink->context);
    if (copy_sum_end(sum, &copy) != catalog->names[number].sum)
        return archive_refuse(archive, "a copy in it is damaged");
    return whole && take_zeros(archive, padding_after(copy.size));
}

bool archive_read_copies(struct archive *archive, const struct catalog *catalog, const struct copy_sink *sink)
{
    struct header header;
    for (uint64_t least = 0; take(archive, &header, sizeof header);) {
        if (!memcmp(&header, zeros, sizeof header))
            return take_zeros(archive, BLOCK) &&
                   (getc(archive->file) == EOF || archive_refuse(archive, "something follows its end"));
        char digits[16] = "";
        memcpy(digits, header.name + strlen(DIRECTORY), sizeof digits - 1);
        uint64_t number = strtoull(digits, NULL, 10);
        if (number < least || number >= catalog->name_count || catalog->names[number].copy == SAVED_NO_COPY ||
            !is_header(&header, header_for_copy(number, catalog->names[number].attributes.size)))
            return archive_refuse(archive, "it has a member that its catalog does not describe");
        if (!take_copy(archive, catalog, number, sink))
            return false;
        least = number + 1;
    }
    return false;
}
