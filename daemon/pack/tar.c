#include "daemon/pack/tar.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define OCTAL_DIGITS 11
#define FIRST_ALLOCATION (1 << 20)

_Static_assert(sizeof(struct tar_header) == TAR_BLOCK, "one block of a tar archive");

static const char zeros[TAR_BLOCK];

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
static struct tar_header header_for(const char *name, uint64_t size)
{
    struct tar_header header = {.mode = "0000400",
                                .uid = "0000000",
                                .gid = "0000000",
                                .mtime = "00000000000",
                                .type = '0',
                                .magic = "ustar",
                                .version = {'0', '0'}};
    bool octal = size < 1ULL << 3 * OCTAL_DIGITS;
    snprintf(header.name, sizeof header.name, TAR_DIRECTORY "%s", name);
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

bool tar_put(struct archive *archive, const void *bytes, size_t length)
{
    return !*archive->problem &&
           (fwrite(bytes, 1, length, archive->file) == length || archive_refuse(archive, "%s", strerror(errno)));
}

bool tar_put_zeros(struct archive *archive, size_t length)
{
    while (length && tar_put(archive, zeros, MIN(length, sizeof zeros)))
        length -= MIN(length, sizeof zeros);
    return !*archive->problem;
}

bool tar_put_header(struct archive *archive, const char *name, uint64_t size)
{
    struct tar_header header = header_for(name, size);
    return tar_put(archive, &header, sizeof header);
}

bool tar_take(struct archive *archive, void *bytes, size_t length)
{
    return fread(bytes, 1, length, archive->file) == length ||
           archive_refuse(archive, "%s", ferror(archive->file) ? strerror(errno) : "it is cut short");
}

bool tar_take_zeros(struct archive *archive, size_t length)
{
    char bytes[TAR_BLOCK];
    return tar_take(archive, bytes, length) &&
           (!memcmp(bytes, zeros, length) || archive_refuse(archive, "it is damaged between its members"));
}

char *tar_take_bytes(struct archive *archive, size_t length)
{
    char *bytes = NULL;
    size_t taken = 0;
    do {
        size_t wanted = MIN(2 * taken + FIRST_ALLOCATION, length);
        char *grown = realloc(bytes, wanted + 1);
        if (!grown) {
            archive_refuse(archive, "%s", strerror(ENOMEM));
            break;
        }
        bytes = grown;
        tar_take(archive, bytes + taken, wanted - taken);
        taken = wanted;
    } while (taken < length && !*archive->problem);
    if (!*archive->problem)
        return bytes;
    free(bytes);
    return NULL;
}

bool tar_take_end(struct archive *archive)
{
    return tar_take_zeros(archive, TAR_BLOCK) &&
           (getc(archive->file) == EOF || archive_refuse(archive, "something follows its end"));
}

bool tar_is_header(const struct tar_header *found, const char *name, uint64_t size)
{
    struct tar_header expected = header_for(name, size);
    return !memcmp(found, &expected, sizeof expected);
}

bool tar_is_end(const struct tar_header *found)
{
    return !memcmp(found, zeros, sizeof zeros);
}

uint64_t tar_size_in(const struct tar_header *header)
{
    uint64_t size = 0;
    for (int i = 0; i < OCTAL_DIGITS; i++)
        size = size << 3 | header->size[i] % 8;
    return size;
}
