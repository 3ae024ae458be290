#include "libiol/path/maps_text.h"

#include <string.h>
#include <sys/sysmacros.h>

#include "libiol/names/loaded_copies.h"
#include "protocol/sys.h"

#define COPIES "/copies/"
#define HEX_DIGITS "0123456789abcdef"
#define PERMISSIONS_LENGTH 4

/* The kernel's layout. */
#define PATH_COLUMN 73
#define ADDRESS_DIGITS 8
#define DEVICE_DIGITS 2

struct output {
    int fd;
    bool failed;
    size_t length, column;
    char bytes[1024];
};

/* A line of maps, or the first of an entry in smaps. */
struct region {
    const char *line, *line_end;
    uint64_t start, end, offset, device, inode;
    const char *permissions;
    const char *copy_name; /* NULL unless the original is known */
};

static void flush(struct output *out)
{
    out->failed |= IOL_SYS(write, out->fd, out->bytes, out->length) != (long)out->length;
    out->length = 0;
}

static void put(struct output *out, char byte)
{
    if (out->length == sizeof out->bytes)
        flush(out);
    out->bytes[out->length++] = byte;
    out->column = byte == '\n' ? 0 : out->column + 1;
}

static void put_text(struct output *out, const char *text, const char *end)
{
    while (text < end)
        put(out, *text++);
}

static void put_number(struct output *out, uint64_t number, unsigned base, int least_digits)
{
    char digits[24];
    int count = 0;
    for (; number || count < least_digits; number /= base)
        digits[count++] = HEX_DIGITS[number % base];
    while (count)
        put(out, digits[--count]);
}

static void put_path(struct output *out, const char *path, const char *escaped)
{
    for (; *path; path++) {
        if (strchr(escaped, *path)) {
            put(out, '\\');
            put_number(out, (unsigned char)*path, 8, 3);
        } else {
            put(out, *path);
        }
    }
}

static int digit_value(char byte)
{
    const char *digit = byte ? strchr(HEX_DIGITS, byte) : NULL;
    return digit ? (int)(digit - HEX_DIGITS) : -1;
}

/* Also steps over the separator that follows. */
static uint64_t take_number(const char **at, const char *end, unsigned base)
{
    uint64_t number = 0;
    for (; *at < end && digit_value(**at) >= 0; ++*at)
        number = number * base + digit_value(**at);
    *at += *at < end;
    return number;
}

const char *iol_maps_find_copy(const char *text, size_t length)
{
    const char *end = text + length;
    while ((text = memmem(text, end - text, COPIES, strlen(COPIES)))) {
        const char *name = text + strlen(COPIES), *after = name;
        while (after < end && digit_value(*after) >= 0)
            after++;
        if (after - name == IOL_COPY_NAME_LENGTH && (after == end || *after != '/'))
            return name;
        text++;
    }
    return NULL;
}

/* A line that is about no region, as most of smaps is, gets no inode and is passed on as it is. */
static struct region parse_region(const char *line, const char *line_end)
{
    struct region region = {.line = line, .line_end = line_end};
    const char *at = line;
    region.start = take_number(&at, line_end, 16);
    if (at[-1] != '-')
        return region;
    region.end = take_number(&at, line_end, 16);
    if (line_end - at <= PERMISSIONS_LENGTH)
        return region;
    region.permissions = at;
    at += PERMISSIONS_LENGTH + 1;
    region.offset = take_number(&at, line_end, 16);
    unsigned major_number = take_number(&at, line_end, 16), minor_number = take_number(&at, line_end, 16);
    region.device = makedev(major_number, minor_number);
    region.inode = take_number(&at, line_end, 10);
    return region;
}

static void put_fields(struct output *out, const struct region *region)
{
    put_number(out, region->start, 16, ADDRESS_DIGITS);
    put(out, '-');
    put_number(out, region->end, 16, ADDRESS_DIGITS);
    put(out, ' ');
    put_text(out, region->permissions, region->permissions + PERMISSIONS_LENGTH + 1);
    put_number(out, region->offset, 16, ADDRESS_DIGITS);
    put(out, ' ');
    put_number(out, major(region->device), 16, DEVICE_DIGITS);
    put(out, ':');
    put_number(out, minor(region->device), 16, DEVICE_DIGITS);
    put(out, ' ');
    put_number(out, region->inode, 10, 1);
    put(out, ' ');
    do
        put(out, ' ');
    while (out->column < PATH_COLUMN);
}

/* Stored pages that lie over a mapping of the original have split it, and the program knows it as one. */
static bool continues(const struct region *before, const struct region *next)
{
    if (!before->inode || before->inode != next->inode || before->device != next->device)
        return false;
    bool adjoins = next->start == before->end && next->offset - before->offset == before->end - before->start;
    return adjoins && !memcmp(before->permissions, next->permissions, PERMISSIONS_LENGTH);
}

static const char *end_of_line(const char *line, const char *end)
{
    const char *newline = memchr(line, '\n', end - line);
    return newline ? newline + 1 : end;
}

/* `original` is changed only if the line is of a copy. */
static struct region read_region(const char *line, const char *end, iol_original_finder *find,
                                 struct iol_mapped_file *original)
{
    struct region region = parse_region(line, end_of_line(line, end));
    const char *copy_name = region.inode ? iol_maps_find_copy(line, region.line_end - line) : NULL;
    if (copy_name && find(region.start, copy_name, original)) {
        region.copy_name = copy_name;
        region.device = original->device;
        region.inode = original->inode;
    }
    return region;
}

/* Takes in the lines that follow for as long as copy and original take turns. */
static void extend(struct region *region, const char *end, iol_original_finder *find, struct iol_mapped_file *original)
{
    for (bool after_copy = region->copy_name; region->line_end < end; after_copy = !after_copy) {
        struct iol_mapped_file other;
        struct region next = read_region(region->line_end, end, find, &other);
        if (!continues(region, &next) || after_copy == (next.copy_name != NULL))
            return;
        if (next.copy_name) {
            region->copy_name = next.copy_name;
            *original = other;
        }
        region->end = next.end;
        region->line_end = next.line_end;
    }
}

/* These two return the next line. */
static const char *rewrite_region(struct output *out, const char *line, const char *end, bool joins,
                                  iol_original_finder *find)
{
    struct iol_mapped_file original;
    struct region region = read_region(line, end, find, &original);
    if (joins)
        extend(&region, end, find, &original);
    if (region.copy_name) {
        put_fields(out, &region);
        put_path(out, original.path, "\n");
        put(out, '\n');
    } else {
        put_text(out, line, region.line_end);
    }
    return region.line_end;
}

static const char *rewrite_numa_line(struct output *out, const char *line, const char *end, iol_original_finder *find)
{
    struct iol_mapped_file original;
    const char *line_end = end_of_line(line, end), *rest = line;
    const char *copy_name = iol_maps_find_copy(line, line_end - line);
    if (!copy_name || !find(take_number(&rest, line_end, 16), copy_name, &original)) {
        put_text(out, line, line_end);
        return line_end;
    }
    put_text(out, line, memchr(line, '/', line_end - line));
    put_path(out, original.path, "\n\t= ");
    for (rest = copy_name; rest < line_end && *rest != ' ' && *rest != '\n';)
        rest++;
    put_text(out, rest, line_end);
    return line_end;
}

bool iol_maps_rewrite(const char *text, size_t length, enum iol_maps_format format, iol_original_finder *find, int fd)
{
    struct output out = {.fd = fd};
    for (const char *line = text, *end = text + length; line < end;)
        line = format == IOL_NUMA_MAPS ? rewrite_numa_line(&out, line, end, find)
                                       : rewrite_region(&out, line, end, format == IOL_MAPS, find);
    flush(&out);
    return !out.failed;
}
