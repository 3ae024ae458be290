#include "daemon/pack/coverage.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cache/map.h"
#include "daemon/stable/profile_label.h"

/* These take about as long to fetch as a small file does. */
#define BYTES_PER_PATH (256 << 10)

struct tally {
    uint64_t all, absent, stale;
};

struct file {
    uint32_t name;
    uint64_t hash, bytes;
};

/* The file whose pieces begin at `*piece`, which is moved past them. */
static struct file next_file(const struct catalog *catalog, uint32_t *piece)
{
    char path[CATALOG_ORIGIN] = "";
    struct file file = {.name = catalog->pieces[*piece].name};
    for (; *piece < catalog->piece_count && catalog->pieces[*piece].name == file.name; ++*piece)
        file.bytes += catalog->pieces[*piece].length;
    saved_name_path(catalog->names, file.name, catalog->names[catalog->names[file.name].tree].place, path, sizeof path);
    file.hash = label_hash(path, strlen(path));
    return file;
}

static void count_files(struct tally *tally, const struct catalog *wanted, const struct catalog *other)
{
    struct map first_pieces = {0};
    for (uint32_t piece = 0; piece < other->piece_count;) {
        uint32_t first = piece;
        map_put(&first_pieces, next_file(other, &piece).hash, first);
    }
    for (uint32_t piece = 0; piece < wanted->piece_count;) {
        struct file file = next_file(wanted, &piece);
        uint32_t first = map_get(&first_pieces, file.hash);
        uint64_t work = 1 + file.bytes / BYTES_PER_PATH;
        tally->all += work;
        if (first == MAP_ABSENT) {
            tally->absent += work;
            continue;
        }
        struct file theirs = next_file(other, &first);
        if (catalog_copy(wanted, file.name).version != catalog_copy(other, theirs.name).version)
            tally->stale += work;
        else
            tally->absent += (file.bytes - MIN(file.bytes, theirs.bytes)) / BYTES_PER_PATH;
    }
    map_free(&first_pieces);
}

static const char *next_path(const struct catalog *catalog, size_t *position)
{
    struct path_list paths = {.bytes = (char *)catalog->profiles->bytes, .length = catalog->profiles->length};
    return path_list_next(&paths, position, &(unsigned){0});
}

static void count_paths(struct tally *tally, const struct catalog *wanted, const struct catalog *other)
{
    struct map theirs = {0};
    const char *path;
    for (size_t position = 0; (path = next_path(other, &position));)
        map_put(&theirs, label_hash(path, strlen(path)), 0);
    for (size_t position = 0; (path = next_path(wanted, &position)); tally->all++)
        tally->absent += map_get(&theirs, label_hash(path, strlen(path))) == MAP_ABSENT;
    map_free(&theirs);
}

struct coverage coverage_of(const struct catalog *wanted, const struct catalog *other)
{
    struct tally tally = {0};
    count_paths(&tally, wanted, other);
    count_files(&tally, wanted, other);
    return (struct coverage){100 * tally.absent / MAX(tally.all, 1), 100 * tally.stale / MAX(tally.all, 1)};
}
