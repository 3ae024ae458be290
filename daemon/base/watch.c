#include "daemon/base/watch.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "protocol/compat.h"
#include "protocol/fault.h"

#define BUCKETS (1U << 16)

static int inotify;
static uint64_t counted, most_watches = 8192;
static struct watch *buckets[BUCKETS];
static struct watcher *watchers;

static uint64_t limit_in(const char *path, uint64_t otherwise)
{
    char text[32];
    FILE *file = fopen(path, "re");
    uint64_t limit = file && fgets(text, sizeof text, file) ? strtoull(text, NULL, 10) : otherwise;
    if (file)
        fclose(file);
    return limit;
}

void watch_start(void)
{
    uint64_t on_machine = limit_in("/proc/sys/fs/inotify/max_user_watches", most_watches);
    uint64_t in_namespace = limit_in("/proc/sys/user/max_inotify_watches", on_machine);
    most_watches = on_machine < in_namespace ? on_machine : in_namespace;
    /* The user's other programs draw on the same limit. */
    most_watches -= most_watches / 4;

    inotify = iol_fault("inotify") ? -1 : inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
}

void watch_disable(void)
{
    if (inotify >= 0)
        close(inotify);
    inotify = -1;
}

int watch_inotify_fd(void)
{
    return inotify;
}

uint64_t watch_count(void)
{
    return counted;
}

static struct watch **link_to(int descriptor)
{
    struct watch **link = &buckets[(unsigned)descriptor % BUCKETS];
    while (*link && (*link)->descriptor != descriptor)
        link = &(*link)->next;
    return link;
}

static void forget(struct watch *watch)
{
    *link_to(watch->descriptor) = watch->next;
    watch->descriptor = 0;
    counted -= !watch->watcher->essential;
}

static void list_watcher(struct watcher *watcher)
{
    if (watcher->listed)
        return;
    watcher->listed = true;
    watcher->next = watchers;
    watchers = watcher;
}

int watch_create(const struct watcher *watcher, int fd)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    /* Two identities can lead to one inode, as through a FUSE mount; an event could then reach only one of them. */
    int descriptor = iol_fault("mask-create") ? -1 : inotify_add_watch(inotify, path, watcher->mask | IN_MASK_CREATE);
    if (descriptor > 0 || (errno != EINVAL && !iol_fault("mask-create")))
        return descriptor;
    /* Before Linux 4.19. A watch that was there keeps its owner, who then hears of more than it asked for. */
    return inotify_add_watch(inotify, path, watcher->mask | IN_MASK_ADD);
}

void watch_discard(int descriptor)
{
    if (descriptor > 0 && !*link_to(descriptor))
        inotify_rm_watch(inotify, descriptor);
}

static bool may_add(const struct watcher *watcher)
{
    return watcher->essential || (counted < most_watches && !iol_fault("watch"));
}

static bool enter(struct watch *watch, struct watcher *watcher, int descriptor)
{
    if (descriptor <= 0 || *link_to(descriptor))
        return false;
    *watch = (struct watch){.descriptor = descriptor, .watcher = watcher};
    *link_to(descriptor) = watch;
    counted += !watcher->essential;
    list_watcher(watcher);
    return true;
}

bool watch_add(struct watch *watch, struct watcher *watcher, int fd)
{
    return watch_active(watch) || (may_add(watcher) && enter(watch, watcher, watch_create(watcher, fd)));
}

bool watch_adopt(struct watch *watch, struct watcher *watcher, int descriptor)
{
    if (!watch_active(watch) && may_add(watcher) && enter(watch, watcher, descriptor))
        return true;
    watch_discard(descriptor);
    return false;
}

void watch_remove(struct watch *watch)
{
    if (!watch_active(watch))
        return;
    inotify_rm_watch(inotify, watch->descriptor);
    forget(watch);
}

static void overflowed(void)
{
    COUNT(WATCH_OVERFLOWS)++;
    for (const struct watcher *watcher = watchers; watcher; watcher = watcher->next)
        if (watcher->overflowed)
            watcher->overflowed();
}

static void apply(const struct inotify_event *event)
{
    struct watch *watch = *link_to(event->wd);
    if (event->mask & IN_Q_OVERFLOW || (watch && !watch->watcher->essential && iol_fault("overflow"))) {
        overflowed();
        return;
    }
    if (!watch)
        return;
    if (watch->watcher->mask & IN_ONESHOT || event->mask & IN_IGNORED)
        forget(watch);
    watch->watcher->event(watch, event->mask, event->len ? event->name : "");
}

void watch_read_events(int from, void (*deliver)(const struct inotify_event *event))
{
    _Alignas(struct inotify_event) char events[16384];
    for (ssize_t length; (length = read(from, events, sizeof events)) > 0;) {
        for (char *at = events; at < events + length;) {
            const struct inotify_event *event = (const struct inotify_event *)at;
            deliver(event);
            at += sizeof *event + event->len;
        }
    }
}

void watch_drain(void)
{
    watch_read_events(inotify, apply);
}

uint64_t watch_room(void)
{
    return counted < most_watches ? most_watches - counted : 0;
}
