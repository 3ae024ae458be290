#include "daemon/stable/changes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>

#include "daemon/base/container_of.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/places.h"
#include "daemon/stable/probe.h"
#include "daemon/stable/watches.h"
#include "daemon/stable/writers.h"
#include "protocol/sys.h"

/* A file that is being written is left to the mount until it has been still for this long. */
#define SETTLING_MS 100

#define HEARINGS 4096

#define WRITES (IN_MODIFY | IN_CLOSE_WRITE)

struct examination {
    struct waiter waiter;
    uint64_t device; /* no link leads to another, so a mount that hangs holds up only its own files */
    int64_t began_ns;
    TAILQ_ENTRY(examination) link;
};

static TAILQ_HEAD(, examination) examinations = TAILQ_HEAD_INITIALIZER(examinations);

static struct {
    uint32_t cookie;
    struct name_ref entry;
} leaving;

/* The last entry that was followed to a new name, and a hash of the name that it had. */
static struct name_ref followed;
static uint32_t followed_from;

/* When directories' watches last told of a name. */
static struct hearing {
    struct name_ref directory;
    int64_t ns;
} hearings[HEARINGS];

static void examined(struct waiter *waiter)
{
    struct examination *examination = container_of(waiter, struct examination, waiter);
    TAILQ_REMOVE(&examinations, examination, link);
    table_lock();
    names->unexamined[examination->device % IOL_EXAMINED_DEVICES]--;
    free(examination);
    table_unlock();
}

static uint64_t device_holding(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    const struct iol_metadata *directory = &table_at(table_at(index)->parent)->attributes;
    const struct mount *mount =
        !directory->mode && iol_name_path(names, index, path) ? mounts_find(mount_table, path) : NULL;
    return mount ? mount->device : iol_device_of(directory);
}

static void examine(uint32_t index)
{
    struct examination *examination = malloc(sizeof *examination);
    struct pending *check = examination ? probe_check(index, 0, URGENCY_DEMAND) : NULL;
    if (!check) {
        free(examination);
        return;
    }
    *examination =
        (struct examination){.waiter.wake = examined, .device = device_holding(index), .began_ns = iol_boot_ns()};
    TAILQ_INSERT_TAIL(&examinations, examination, link);
    names->unexamined[examination->device % IOL_EXAMINED_DEVICES]++;
    pending_await(check, &examination->waiter, URGENCY_DEMAND);
}

struct pending *changes_unexamined(uint64_t device, int64_t ns)
{
    const struct examination *oldest = TAILQ_FIRST(&examinations);
    while (oldest && oldest->device != device)
        oldest = TAILQ_NEXT(oldest, link);
    return oldest && oldest->began_ns <= ns ? oldest->waiter.on : NULL;
}

static void touch_one(uint32_t index, bool written)
{
    table_mark(index, ENTRY_CHANGED);
    if (!written)
        return;
    copies_discard(index, true);
    table_state(index)->written_ns = iol_boot_ns();
    pending_put_off(index, SETTLING_MS);
}

void changes_touch_inode(uint64_t device, uint64_t inode, bool written)
{
    for (uint32_t alias = 0; (alias = table_next_alias(device, inode, alias));)
        touch_one(alias, written);
}

static void touch(uint32_t index, bool written)
{
    const struct iol_metadata *attributes = &table_at(index)->attributes;
    if (S_ISREG(attributes->mode))
        changes_touch_inode(iol_device_of(attributes), attributes->inode, written);
    else
        touch_one(index, written);
}

/* Its children were found with its old permissions. Whatever is deeper can be reached only through them. */
static void directory_touched(uint32_t index)
{
    table_mark(index, ENTRY_CHANGED);
    table_at(index)->listed_ns = IOL_NEVER;
    for (uint32_t child = table_state(index)->first_child; child; child = table_state(child)->next_sibling)
        table_mark(child, ENTRY_CHANGED);
}

static bool is_write(uint32_t index, uint32_t mask)
{
    return mask & IN_MODIFY || (mask & IN_CLOSE_WRITE && !copies_outlast_close(index));
}

static void reshape(uint32_t directory)
{
    table_state(directory)->reshapes++;
    table_at(directory)->listed_ns = IOL_NEVER;
    table_at(directory)->flags |= IOL_NAME_RESHAPED;
}

static void removed(uint32_t index)
{
    touch(index, false);
    copies_discard(index, false);
    table_remove(index);
}

static bool is_above(uint32_t index, uint32_t directory)
{
    while (directory != index && directory != IOL_ROOT_NAME)
        directory = table_at(directory)->parent;
    return directory == index;
}

/*
 * An entry keeps its identity through a rename, so that an open copy can still find its original. An exchange is
 * reported as a rename and a rename back, and there the entry is not the same file at the end.
 */
static void follow(uint32_t index, uint32_t directory, const char *name)
{
    const struct iol_name *entry = table_at(index);
    bool returns = table_follow(followed) == index && followed_from == iol_name_hash(directory, name, strlen(name));
    followed = table_ref(index);
    followed_from = iol_name_hash(entry->parent, iol_heap_at(names, entry->name), entry->name_length);
    if (is_above(index, directory)) {
        table_mark(index, ENTRY_REPLACED);
        return;
    }
    if (returns)
        table_mark_all(index, ENTRY_AMBIGUOUS);
    table_move(index, directory, name);
}

/* Without room for the name, its directory must tell of the write. */
static uint32_t add_written(uint32_t directory, const char *name)
{
    uint32_t index = table_add(directory, name, strlen(name));
    if (!index)
        table_state(directory)->written_ns = iol_boot_ns();
    return index;
}

static void appeared(uint32_t directory, uint32_t mask, uint32_t cookie, const char *name)
{
    struct name_ref parent = table_ref(directory);
    uint32_t index = iol_name_find(names, directory, name, strlen(name));
    if (index)
        removed(index);
    if (mask & IN_MOVED_TO && cookie == leaving.cookie && table_follow(leaving.entry))
        follow(leaving.entry.index, directory, name);
    index = table_follow(parent) ? add_written(directory, name) : 0;
    if (!index)
        return;
    table_state(index)->written_ns = iol_boot_ns();
    table_mark_all(index, ENTRY_CHANGED);
    /* Its listing may have another inode for "..". */
    if (S_ISDIR(table_at(index)->attributes.mode))
        reshape(index);
    if (!(mask & IN_ISDIR))
        examine(index);
}

static void apply_to_child(uint32_t directory, uint32_t mask, uint32_t cookie, const char *name)
{
    if (mask & (IN_CREATE | IN_DELETE | IN_MOVE))
        reshape(directory);
    if (mask & (IN_CREATE | IN_MOVED_TO)) {
        appeared(directory, mask, cookie, name);
        return;
    }
    /* The store may hold a copy of a file that the table has not met. */
    uint32_t index =
        (mask & WRITES ? add_written(directory, name) : iol_name_find(names, directory, name, strlen(name)));
    if (!index)
        return;
    if (mask & IN_DELETE) {
        removed(index);
        return;
    }
    if (mask & IN_CLOSE_WRITE)
        writers_closed(index);
    touch(index, !(mask & IN_ISDIR) && is_write(index, mask));
    if (mask & IN_MOVED_FROM) {
        leaving.cookie = cookie;
        leaving.entry = table_ref(index);
    }
}

static void apply_to_self(uint32_t index, uint32_t mask)
{
    unsigned mode = table_at(index)->attributes.mode;
    if (S_ISREG(mode)) {
        touch(index, is_write(index, mask));
        if (mask & IN_IGNORED)
            watches_end(index);
    } else if (S_ISDIR(mode) && mask & (IN_ATTRIB | IN_MODIFY)) {
        directory_touched(index);
    } else if (mask & IN_MOVE_SELF && table_follow(followed) == index && table_follow(leaving.entry) == index) {
        leaving.entry.index = 0;
    } else {
        table_mark(index, ENTRY_REPLACED);
        table_state(index)->written_ns = mask & (IN_MOVE_SELF | IN_DELETE_SELF) ? iol_boot_ns() : 0;
    }
}

void changes_apply(uint32_t index, uint32_t mask, uint32_t cookie, const char *name)
{
    table_lock();
    if (*name)
        hearings[index % HEARINGS] = (struct hearing){table_ref(index), iol_boot_ns()};
    if (!*name)
        apply_to_self(index, mask);
    else if (S_ISDIR(table_at(index)->attributes.mode))
        apply_to_child(index, mask, cookie, name);
    table_unlock();
}

bool changes_heard(uint32_t directory, int64_t ns)
{
    const struct hearing *hearing = &hearings[directory % HEARINGS];
    return table_follow(hearing->directory) == directory && hearing->ns - iol_clock_shift_ns >= ns;
}

void changes_apply_unheard(uint32_t directory, uint32_t mask, const char *name)
{
    uint32_t index = iol_name_find(names, directory, name, strlen(name));
    if (mask & (IN_CREATE | IN_DELETE)) {
        if (S_ISDIR(table_at(directory)->attributes.mode))
            reshape(directory);
        if (index)
            removed(index);
        index = mask & IN_CREATE ? add_written(directory, name) : 0;
        if (index)
            table_state(index)->written_ns = iol_boot_ns();
    } else if (index && S_ISDIR(table_at(index)->attributes.mode)) {
        directory_touched(index);
    } else if (index || (mask & IN_MODIFY && (index = add_written(directory, name)))) {
        touch(index, mask & IN_MODIFY);
    }
}

void changes_maybe_written(uint32_t index)
{
    table_lock();
    touch(index, is_write(index, IN_CLOSE_WRITE));
    table_unlock();
}

static void touch_if_copied(uint32_t index, void *context)
{
    (void)context;
    if (S_ISREG(table_at(index)->attributes.mode) && table_at(index)->copy) {
        table_mark(index, ENTRY_CHANGED);
        table_at(index)->copy = 0;
    }
}

void changes_mapped(uint64_t device, uint64_t inode)
{
    if (!names)
        return;
    table_lock();
    if (inode)
        changes_touch_inode(device, inode, true);
    else
        table_visit(IOL_ROOT_NAME, touch_if_copied, NULL);
    table_unlock();
}
