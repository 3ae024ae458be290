#include "daemon/store/slot.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cache/grow.h"
#include "cache/map.h"
#include "common/fail.h"
#include "common/store_place.h"
#include "daemon/base/disk.h"
#include "daemon/store/sqlite.h"
#include "protocol/sys.h"

#define MOST_SLOTS 64
#define INDEX "index.db"
#define LARGEST_SIZE (1ULL << 56)

struct inventory {
    struct store_contents *contents;
    uint32_t capacity;
    struct map unseen; /* id -> row, until the row's file has been seen */
    bool out_of_memory;
};

static bool take_row(void *context, const struct index_row *row)
{
    struct inventory *inventory = context;
    struct store_contents *contents = inventory->contents;
    if (!row->id || map_get(&inventory->unseen, row->id) != MAP_ABSENT)
        return true;
    if (!GROW(contents->rows, inventory->capacity, contents->count) ||
        !map_put(&inventory->unseen, row->id, contents->count)) {
        inventory->out_of_memory = true;
        return false;
    }
    contents->rows[contents->count++] = *row;
    return true;
}

static bool is_usable(const struct index_row *row)
{
    return !row->racy && row->key && row->size < LARGEST_SIZE;
}

static void match_file(int dirfd, const char *name, void *context)
{
    struct inventory *inventory = context;
    uint64_t id = disk_number("", name);
    uint32_t at = map_get(&inventory->unseen, id);
    map_remove(&inventory->unseen, id);
    if (at == MAP_ABSENT || !is_usable(&inventory->contents->rows[at]))
        unlinkat(dirfd, name, 0);
    inventory->contents->orphans += at == MAP_ABSENT;
}

static void remove_if_orphan(int dirfd, const char *name, void *context)
{
    const struct store_slot *slot = context;
    if (faccessat(slot->copies_fd, name, F_OK, 0) && errno == ENOENT)
        unlinkat(dirfd, name, 0);
}

static int by_use(const void *a, const void *b)
{
    uint64_t first = ((const struct index_row *)a)->used, second = ((const struct index_row *)b)->used;
    return (first > second) - (first < second);
}

static void keep_matched_rows(const struct inventory *inventory)
{
    struct store_contents *contents = inventory->contents;
    uint32_t kept = 0;
    store_index_begin();
    for (uint32_t i = 0; i < contents->count; i++) {
        bool missing = map_get(&inventory->unseen, contents->rows[i].id) != MAP_ABSENT;
        contents->missing += missing;
        if (missing || !is_usable(&contents->rows[i]))
            store_index_remove(contents->rows[i].id);
        else
            contents->rows[kept++] = contents->rows[i];
    }
    store_index_commit();
    contents->count = kept;
    if (kept)
        qsort(contents->rows, kept, sizeof *contents->rows, by_use);
}

/* A kill leaves files without rows, or rows without files. Both go. */
static enum index_health take_inventory(struct store_slot *slot, struct store_contents *contents, const char **cause)
{
    struct inventory inventory = {.contents = contents};
    store_index_each(take_row, &inventory);
    enum index_health health = store_index_health(cause);
    if (health == INDEX_SOUND &&
        (inventory.out_of_memory || disk_visit(slot->copies_fd, "", match_file, &inventory) < 0)) {
        health = INDEX_FAILED;
        *cause = "its copies cannot be listed";
    }
    if (health == INDEX_SOUND) {
        keep_matched_rows(&inventory);
        disk_visit(slot->sums_fd, "", remove_if_orphan, slot);
        contents->orphans += disk_empty(slot->incoming_fd, "");
    } else {
        free(contents->rows);
        contents->rows = NULL;
        contents->count = 0;
    }
    map_free(&inventory.unseen);
    return health;
}

static void unlink_index(const struct store_slot *slot)
{
    unlinkat(slot->slot_fd, INDEX "-journal", 0);
    unlinkat(slot->slot_fd, INDEX "-wal", 0);
    unlinkat(slot->slot_fd, INDEX, 0);
}

static bool open_directory(const struct store_slot *slot, int *fd, const char *name)
{
    return *fd >= 0 || (*fd = disk_open_private(slot->slot_fd, name, true)) >= 0;
}

static bool open_directories(struct store_slot *slot)
{
    return open_directory(slot, &slot->copies_fd, "copies") && open_directory(slot, &slot->sums_fd, "sums") &&
           open_directory(slot, &slot->incoming_fd, "incoming");
}

static bool is_read_only(const struct store_slot *slot, const char *name)
{
    return faccessat(slot->slot_fd, name, R_OK | W_OK, 0) && errno == EACCES;
}

static enum index_health load(struct store_slot *slot, struct store_contents *contents, const char **cause)
{
    char path[PATH_MAX + sizeof INDEX];
    snprintf(path, sizeof path, "%s/" INDEX, slot->path);
    /* SQLite would make the file readable by all, follow a link, and wait at a FIFO. */
    mknodat(slot->slot_fd, INDEX, S_IFREG | 0600, 0);
    if (fstatat(slot->slot_fd, INDEX, &slot->index_status, AT_SYMLINK_NOFOLLOW)) {
        *cause = strerror(errno);
        return INDEX_FAILED;
    }
    if (!S_ISREG(slot->index_status.st_mode)) {
        *cause = "its index is not a file";
        return INDEX_FOREIGN;
    }
    /* SQLite would open it all the same, and later speak of an I/O error. */
    if (is_read_only(slot, INDEX) || is_read_only(slot, INDEX "-wal")) {
        *cause = "its index is read-only";
        return INDEX_FOREIGN;
    }
    if (store_index_open(path) != INDEX_SOUND)
        return store_index_health(cause);
    enum index_health health = INDEX_FOREIGN;
    if (open_directories(slot))
        health = take_inventory(slot, contents, cause);
    else
        *cause = strerror(errno);
    if (health != INDEX_SOUND)
        store_index_close();
    return health;
}

enum claim {
    CLAIMED,
    TRY_NEXT,
    GIVE_UP
};

static enum claim claim(struct store_slot *slot, const char *name, struct store_contents *contents, const char **cause)
{
    enum index_health health = INDEX_FOREIGN;
    if ((slot->slot_fd = disk_open_private(slot->place_fd, name, true)) < 0) {
        *cause = errno == EPERM ? "it belongs to another user" : strerror(errno);
        if (faccessat(slot->place_fd, name, F_OK, AT_SYMLINK_NOFOLLOW))
            return GIVE_UP;
    } else if (flock(slot->slot_fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) {
        *cause = "other daemons have all of it";
        return TRY_NEXT;
    } else if ((health = load(slot, contents, cause)) == INDEX_CORRUPT) {
        complain("the store's index in '%s' is corrupt, and is made anew: %s", slot->path, *cause);
        unlink_index(slot);
        contents->rebuilt = true;
        health = load(slot, contents, cause);
    }
    if (health == INDEX_FOREIGN)
        complain("'%s' is left alone: %s", slot->path, *cause);
    return health == INDEX_SOUND ? CLAIMED : health == INDEX_FOREIGN ? TRY_NEXT : GIVE_UP;
}

static void close_inside(struct store_slot *slot)
{
    iol_close(slot->slot_fd);
    iol_close(slot->copies_fd);
    iol_close(slot->sums_fd);
    iol_close(slot->incoming_fd);
    slot->slot_fd = slot->copies_fd = slot->sums_fd = slot->incoming_fd = -1;
}

/* NULL, or why no slot could be had. */
static const char *claim_first(struct store_slot *slot, const char *place, struct store_contents *contents)
{
    const char *cause = NULL;
    if (!realpath(place, slot->path) || (slot->place_fd = open(slot->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return strerror(errno);
    size_t length = strlen(slot->path);
    if (length + 2 * sizeof(struct disk_name) > sizeof slot->path)
        return strerror(ENAMETOOLONG);
    enum claim result = TRY_NEXT;
    for (int number = 0; number < MOST_SLOTS && result == TRY_NEXT; number++) {
        close_inside(slot);
        snprintf(slot->path + length, sizeof slot->path - length, "/iol-store-1.%d", number);
        result = claim(slot, slot->path + length + 1, contents, &cause);
    }
    return result == CLAIMED ? NULL : cause;
}

static void describe(struct store_slot *slot, const struct store_place *place)
{
    struct statvfs mount;
    snprintf(slot->copies_path, sizeof slot->copies_path, "%s/copies", slot->path);
    slot->in_memory = place->medium == STORE_IN_MEMORY;
    slot->executable = fstatvfs(slot->slot_fd, &mount) == 0 && !(mount.f_flag & ST_NOEXEC);
    if (place->medium == STORE_ON_NETWORK)
        complain("IOL_STORE '%s' does not seem to be on a local disk", place->path);
}

struct store_slot *store_slot_open(struct store_contents *contents)
{
    struct store_place place = {0};
    struct store_slot *slot = malloc(sizeof *slot);
    const char *problem = slot ? sqlite_load() : "out of memory";
    if (slot)
        *slot = (struct store_slot){
            .place_fd = -1, .slot_fd = -1, .copies_fd = -1, .sums_fd = -1, .incoming_fd = -1, .users = 1};
    if (!problem)
        problem = store_place_find(&place, true) ? claim_first(slot, place.path, contents) : place.problem;
    memcpy(contents->place, place.path, sizeof place.path);
    if (!problem) {
        describe(slot, &place);
        return slot;
    }
    snprintf(contents->problem, sizeof contents->problem, "%s", problem);
    if (slot)
        store_slot_release(slot);
    return NULL;
}

static bool leads_to(const struct store_slot *slot, const char *name, const struct stat *opened)
{
    char path[PATH_MAX + 16];
    struct stat found;
    snprintf(path, sizeof path, "%s/%s", slot->path, name);
    return lstat(path, &found) == 0 && found.st_dev == opened->st_dev && found.st_ino == opened->st_ino;
}

static bool leads_to_directory(const struct store_slot *slot, const char *name, int fd)
{
    struct stat opened;
    return fstat(fd, &opened) == 0 && leads_to(slot, name, &opened);
}

bool store_slot_intact(const struct store_slot *slot)
{
    return leads_to_directory(slot, "copies", slot->copies_fd) && leads_to_directory(slot, "sums", slot->sums_fd) &&
           leads_to_directory(slot, "incoming", slot->incoming_fd) && leads_to(slot, INDEX, &slot->index_status);
}

void store_slot_remove_copy(const struct store_slot *slot, uint64_t id)
{
    unlinkat(slot->copies_fd, disk_name("", id).text, 0);
    unlinkat(slot->sums_fd, disk_name("", id).text, 0);
}

void store_slot_leave(const struct store_slot *slot, bool remove_index)
{
    store_index_close();
    if (remove_index)
        unlink_index(slot);
    flock(slot->slot_fd, LOCK_UN);
}

struct store_slot *store_slot_hold(struct store_slot *slot)
{
    slot->users++;
    return slot;
}

void store_slot_release(struct store_slot *slot)
{
    if (--slot->users)
        return;
    close_inside(slot);
    iol_close(slot->place_fd);
    free(slot);
}
