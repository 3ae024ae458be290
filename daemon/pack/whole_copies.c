#include "daemon/pack/whole_copies.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK (128 << 10)

static bool take_bytes_for(struct archive *archive, const struct copy_sink *sink, uint64_t left, struct copy_sum *sum)
{
    char buffer[CHUNK];
    for (size_t length; left; left -= length) {
        length = left < CHUNK ? left : CHUNK;
        if (!tar_take(archive, buffer, length))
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
    return whole && tar_take_zeros(archive, tar_padding(copy.size));
}

bool whole_copies_read(struct archive *archive, const struct catalog *catalog, const struct copy_sink *sink)
{
    struct tar_header header;
    for (uint64_t least = 0; tar_take(archive, &header, sizeof header);) {
        if (tar_is_end(&header))
            return tar_take_end(archive);
        char digits[16] = "";
        memcpy(digits, header.name + strlen(TAR_DIRECTORY), sizeof digits - 1);
        uint64_t number = strtoull(digits, NULL, 10);
        snprintf(digits, sizeof digits, "%" PRIu32, (uint32_t)number);
        if (number < least || number >= catalog->name_count || catalog->names[number].copy == SAVED_NO_COPY ||
            !tar_is_header(&header, digits, catalog->names[number].attributes.size))
            return archive_refuse(archive, "it has a member that its catalog does not describe");
        if (!take_copy(archive, catalog, number, sink))
            return false;
        least = number + 1;
    }
    return false;
}
