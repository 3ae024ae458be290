#include "daemon/stable/watches.h"

#include <errno.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "cache/map.h"
#include "daemon/base/counts.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/doorbell.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

#define SELF_EVENTS (IN_ATTRIB | IN_MOVE_SELF | IN_DELETE_SELF)
#define FILE_EVENTS (SELF_EVENTS | IN_MODIFY | IN_CLOSE_WRITE)
#define DIRECTORY_EVENTS (FILE_EVENTS | IN_CREATE | IN_DELETE | IN_MOVE | IN_ONLYDIR)

#define STRAYS 256

static int inotify = -1;
static struct watch_events upward;
static struct map owners;
static atomic_bool refused;

/* The watches of the latest events that found no owner. */
static int strays[STRAYS];
static uint32_t stray_count;

static void deliver(const struct inotify_event *event)
{
    uint32_t index = event->wd > 0 ? map_get(&owners, event->wd) : MAP_ABSENT;
    if (event->mask & IN_Q_OVERFLOW || (index != MAP_ABSENT && iol_fault("overflow"))) {
        COUNT(WATCH_OVERFLOWS)++;
        stray_count += STRAYS + 1;
        upward.overflowed();
    } else if (index == MAP_ABSENT) {
        strays[stray_count++ % STRAYS] = event->wd;
    } else if (!iol_fault("deaf")) {
        upward.event(index, event->mask, event->cookie, event->len ? event->name : "");
    }
}

static void drain(void)
{
    watch_read_events(inotify, deliver);
}

bool watches_start(struct watch_events events)
{
    upward = events;
    if (inotify < 0 && !iol_fault("inotify"))
        inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    return inotify >= 0 && doorbell_add(inotify, drain);
}

int watches_inotify_fd(void)
{
    return inotify;
}

uint32_t watches_count(void)
{
    return owners.count;
}

bool watches_are_refused(void)
{
    return refused;
}

void watches_forget_refusals(void)
{
    refused = false;
}

int watches_add(const char *path, uint8_t kind, bool is_directory)
{
    uint32_t events = kind == IOL_NAME_ANCHORED ? SELF_EVENTS : is_directory ? DIRECTORY_EVENTS : FILE_EVENTS;
    int watch = inotify_add_watch(inotify, path, events | IN_DONT_FOLLOW | IN_MASK_ADD);
    if (watch < 0 && errno == ENOSPC)
        refused = true;
    return watch > 0 ? watch : 0;
}

uint32_t watches_mark(void)
{
    return stray_count;
}

static bool strayed(int watch, uint32_t mark)
{
    bool found = stray_count - mark > STRAYS;
    for (; !found && mark != stray_count; mark++)
        found = strays[mark % STRAYS] == watch;
    return found;
}

/* A file's watch serves all its names, since an event on it is applied to every name of its inode. */
static bool can_share(uint32_t owner, uint32_t index, uint8_t kind)
{
    const struct iol_metadata *theirs = &table_at(owner)->attributes, *ours = &table_at(index)->attributes;
    return kind == IOL_NAME_ANCHORED || (S_ISREG(theirs->mode) && S_ISREG(ours->mode) && theirs->inode == ours->inode &&
                                         theirs->device == ours->device);
}

enum adoption watches_adopt(uint32_t index, int watch, uint8_t kind, uint32_t mark)
{
    uint32_t owner = map_get(&owners, watch);
    if (owner != MAP_ABSENT && owner != index && !can_share(owner, index, kind))
        return NOT_ADOPTED;
    if (owner == MAP_ABSENT && strayed(watch, mark)) {
        /* One of the events may have been its end. If not, the next check adds the same watch. */
        return ADOPTED_LATE;
    }
    if (owner == MAP_ABSENT && !map_put(&owners, watch, index)) {
        watches_abandon(watch);
        return NOT_ADOPTED;
    }
    if (owner == MAP_ABSENT)
        table_state(index)->watch = watch;
    table_lock();
    table_at(index)->flags |= kind;
    table_unlock();
    return ADOPTED;
}

void watches_abandon(int watch)
{
    if (watch && map_get(&owners, watch) == MAP_ABSENT)
        inotify_rm_watch(inotify, watch);
}

static void unflag(uint32_t index)
{
    table_at(index)->flags &= ~(IOL_NAME_WATCHED | IOL_NAME_ANCHORED);
}

void watches_end(uint32_t index)
{
    const struct iol_metadata *attributes = &table_at(index)->attributes;
    int watch = table_state(index)->watch;
    table_lock();
    unflag(index);
    if (watch) {
        map_remove(&owners, watch);
        inotify_rm_watch(inotify, watch);
        table_state(index)->watch = 0;
        for (uint32_t alias = 0; (alias = table_next_alias(iol_device_of(attributes), attributes->inode, alias));)
            unflag(alias);
    }
    table_unlock();
}
