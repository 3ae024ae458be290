#include "cli/writeback/watch.h"

#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "cache/grow.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/staging.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

#define NAME_EVENTS (IN_CREATE | IN_DELETE | IN_MOVED_FROM | IN_MOVED_TO)
#define EVENTS (NAME_EVENTS | IN_MODIFY | IN_ATTRIB | IN_DELETE_SELF | IN_MOVE_SELF | IN_ONLYDIR | IN_EXCL_UNLINK)

static int events = -1;
static struct directory **watched;
static uint32_t capacity;

void watch_start(void)
{
    events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
}

int watch_add(const char *path)
{
    int watch = inotify_add_watch(events, path, EVENTS | IN_DONT_FOLLOW);
    return watch < 0 ? 0 : watch;
}

static void unbind(struct directory *directory)
{
    watched[directory->watch] = NULL;
    directory->watch = 0;
    directory->managed = directory->prepared = false;
}

/* The server's times are the truth from now on, unless a push is yet to change them. */
static void forget_touches(struct directory *directory)
{
    if (directory->unsettled)
        return;
    directory->touched_ns = directory->pushed_ctime_ns = 0;
    directory->disturbed = false;
}

void watch_bind(struct directory *directory, int watch)
{
    if (directory->watch != watch)
        forget_touches(directory);
    if (directory->watch && directory->watch != watch) {
        inotify_rm_watch(events, directory->watch);
        unbind(directory);
    }
    bool has_room = (uint32_t)watch < capacity || grow_array(&watched, &capacity, watch, sizeof(struct directory *));
    if (!watch || !has_room)
        return;
    if (watched[watch] && watched[watch] != directory)
        unbind(watched[watch]);
    watched[watch] = directory;
    directory->watch = watch;
}

static void forget_one(struct name *name, void *context)
{
    struct directory *directory = name->directory;
    name->changed_ns = *(int64_t *)context;
    if (name->file)
        staging_retire(name->file, false);
    if (!directory)
        return;
    directory->prepared = directory->managed = directory->complete = false;
    directory->writable = 0;
    directory->listed_ns = 0;
}

void watch_forget(struct name *name)
{
    names_visit(name, forget_one, &(int64_t){iol_boot_ns()});
}

void watch_touch(struct directory *directory)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    directory->touched_ns = iol_nanoseconds(now);
    if (!directory->state.times_are_set)
        return;
    directory->state.times_are_set = directory->state.times_are_due = false;
    queue_update(directory->name);
}

/* The server's file is the truth from now on. If the job has changed it too, the push will find the conflict. */
static void hear_of_staged(struct name *name, uint32_t mask)
{
    struct staged *file = name->file;
    if (!name->state.placed || staging_retire(file, true) || !(mask & IN_DELETE) || file->busy)
        return;
    name->state.placed = false;
    staging_drop_name(name);
}

static void hear_of(struct name *name, uint32_t mask)
{
    if (name->pushing || name->busy || name->state.hidden)
        return;
    if (mask & NAME_EVENTS) {
        watch_touch(name->parent);
        name->parent->name->changed_ns = iol_boot_ns();
    }
    if (name->file)
        hear_of_staged(name, mask);
    if (name->file)
        return;
    /* The event does not say whether it was the times that were set. */
    if (name->directory && mask & (IN_ATTRIB | IN_MODIFY))
        forget_touches(name->directory);
    name->through = true;
    watch_forget(name);
}

static void hear(const struct inotify_event *event)
{
    struct directory *directory = event->wd > 0 && (uint32_t)event->wd < capacity ? watched[event->wd] : NULL;
    if (event->mask & IN_Q_OVERFLOW)
        watch_forget(names_at("/"));
    else if (directory && event->mask & (IN_IGNORED | IN_UNMOUNT))
        unbind(directory);
    else if (directory && event->len)
        hear_of(names_child(directory, event->name, strlen(event->name)), event->mask);
    else if (directory && !directory->name->parent->watch)
        hear_of(directory->name, event->mask);
}

void watch_catch_up(void)
{
    static char buffer[16384] __attribute__((aligned(__alignof__(struct inotify_event))));
    const ssize_t longest = sizeof(struct inotify_event) + NAME_MAX + 1;
    for (ssize_t length = sizeof buffer; length > (ssize_t)sizeof buffer - longest;) {
        length = read(events, buffer, sizeof buffer);
        for (const char *at = buffer; at < buffer + length;) {
            const struct inotify_event *event = (const struct inotify_event *)at;
            hear(event);
            at += sizeof *event + event->len;
        }
    }
}
