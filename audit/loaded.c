#include "audit/loaded.h"

#include <fcntl.h>

#include "protocol/sys.h"

#define MOST_COPIES 4096

struct record {
    struct link_map *map;
    struct file_id copy;
    uint64_t size; /* of the original, as is the time */
    int64_t mtime_ns;
};

static struct link_map *first_map, *posing;
static struct file_id own_id; /* of the one that is posing */
static size_t record_count;
static struct record records[MOST_COPIES];

static bool is_same(struct file_id a, struct file_id b)
{
    return a.device == b.device && a.inode == b.inode;
}

static bool stat_path(const char *path, struct stat *status, struct file_id *id)
{
    *status = (struct stat){0};
    bool found = IOL_SYS(newfstatat, AT_FDCWD, path, status) == 0;
    *id = (struct file_id){status->st_dev, status->st_ino};
    return found;
}

static struct record *record_of(const struct link_map *map)
{
    for (size_t i = 0; i < record_count; i++)
        if (records[i].map == map)
            return &records[i];
    return NULL;
}

void loaded_start(struct link_map *program)
{
    first_map = program;
}

bool loaded_has_room(void)
{
    return record_count < MOST_COPIES;
}

void loaded_add_copy(struct link_map *map, const struct answer *original)
{
    records[record_count++] = (struct record){map, *link_map_file_id(map), original->size, original->mtime_ns};
    *link_map_file_id(map) = original->id;
}

void loaded_remove(const struct link_map *map)
{
    struct record *record = record_of(map);
    if (record)
        *record = records[--record_count];
    if (map == posing)
        loaded_settle();
}

/* A mapped copy does not keep its original's inode in use, so a new file may have been given the number. */
static bool has_lost_inode(const struct record *record, uint64_t size, int64_t mtime_ns)
{
    struct stat status;
    struct file_id id;
    if (record->size == size && record->mtime_ns == mtime_ns)
        return false;
    return !stat_path(record->map->l_name, &status, &id) || !is_same(id, *link_map_file_id(record->map));
}

static struct link_map *find_by_id(struct file_id id, uint64_t size, int64_t mtime_ns)
{
    for (struct link_map *map = first_map; map; map = map->l_next) {
        if (!is_same(*link_map_file_id(map), id))
            continue;
        const struct record *record = record_of(map);
        if (!record || !has_lost_inode(record, size, mtime_ns))
            return map;
        *link_map_file_id(map) = record->copy;
    }
    return NULL;
}

/* By the copy too, since a FUSE mount may number a file anew once the kernel has forgotten it. */
struct link_map *loaded_find(const struct answer *original, const struct file_id *copy)
{
    for (size_t i = 0; copy && i < record_count; i++)
        if (is_same(records[i].copy, *copy))
            return records[i].map;
    return find_by_id(original->id, original->size, original->mtime_ns);
}

void loaded_pose(struct link_map *map, struct file_id id)
{
    posing = map;
    own_id = *link_map_file_id(map);
    *link_map_file_id(map) = id;
}

void loaded_settle(void)
{
    if (posing)
        *link_map_file_id(posing) = own_id;
    posing = NULL;
}

void loaded_expect(const char *path, struct link_map *twin)
{
    struct stat status;
    struct file_id id;
    if (!record_count || !stat_path(path, &status, &id))
        return;
    if (!find_by_id(id, status.st_size, iol_nanoseconds(status.st_mtim)) && twin)
        loaded_pose(twin, id);
}
