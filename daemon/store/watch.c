#include "daemon/store/watch.h"

#include <sys/inotify.h>

#include "daemon/base/counts.h"
#include "daemon/base/disk.h"
#include "daemon/base/watch.h"
#include "daemon/store/table.h"

/* After these, the bytes behind a descriptor that a program has open may change, now or unheard. */
#define HARMFUL (IN_MODIFY | IN_CLOSE_WRITE | IN_ATTRIB | IN_MOVED_FROM)
#define COPY_EVENTS (HARMFUL | IN_DELETE | IN_MOVED_TO | IN_MOVE_SELF | IN_EXCL_UNLINK)

static struct watch on_copies, on_slot, on_place;
static void (*tell)(enum store_disturbance what);

/* The store's own removals are of ids that it has already forgotten. */
static void heard(struct watch *watch, uint32_t mask, const char *name)
{
    if (mask & (IN_IGNORED | IN_MOVE_SELF)) {
        tell(mask & IN_MOVE_SELF ? STORE_MOVED : STORE_UNHEARD);
        return;
    }
    if (watch == &on_slot) {
        tell(STORE_TOUCHED);
        return;
    }
    struct store_entry *entry = store_table_find_id(disk_number("", name));
    if (!entry)
        return;
    tell(STORE_TOUCHED);
    COUNT(STORE_BAD_COPIES) += !entry->spoiled;
    if (entry->arriving)
        entry->spoiled = true;
    else
        store_table_drop(entry, mask & HARMFUL);
}

static void overflowed(void)
{
    if (watch_active(&on_copies))
        tell(STORE_UNHEARD);
}

bool store_watch_start(const struct store_slot *slot, void (*disturbed)(enum store_disturbance what))
{
    static struct watcher copies = {.mask = COPY_EVENTS, .essential = true, .event = heard, .overflowed = overflowed};
    static struct watcher parts = {.mask = IN_MOVE_SELF | IN_DELETE | IN_MOVE, .essential = true, .event = heard};
    static struct watcher above = {.mask = IN_MOVE_SELF, .essential = true, .event = heard};
    tell = disturbed;
    if (!watch_add(&on_copies, &copies, slot->copies_fd))
        return false;
    watch_add(&on_slot, &parts, slot->slot_fd);
    watch_add(&on_place, &above, slot->place_fd);
    return true;
}

void store_watch_stop(void)
{
    watch_remove(&on_copies);
    watch_remove(&on_slot);
    watch_remove(&on_place);
}
