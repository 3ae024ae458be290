#include "daemon/base/watch.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "daemon/coherence/coherence.h"
#include "daemon/coherence/markers.h"
#include "daemon/tables/handles.h"
#include "protocol/fault.h"

#define BUCKETS (1U << 16)
#define FILE_EVENTS (IN_MODIFY | IN_CLOSE_WRITE | IN_DELETE_SELF | IN_ONESHOT)

static int inotify, marker_watch;
static uint64_t most_watches = 8192;
static struct file *watched[BUCKETS];

static int watch_descriptor(int fd, uint32_t events)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return inotify_add_watch(inotify, path, events);
}

int watch_start(void)
{
    char text[32];
    FILE *limit = fopen("/proc/sys/fs/inotify/max_user_watches", "re");
    if (limit && fgets(text, sizeof text, limit))
        most_watches = strtoull(text, NULL, 10);
    if (limit)
        fclose(limit);
    /* The user's other programs draw on the same limit. */
    most_watches -= most_watches / 4;

    inotify = iol_fault("inotify") ? -1 : inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    marker_watch = watch_descriptor(markers_directory(), IN_MODIFY);
    if (marker_watch < 0 && inotify >= 0) {
        close(inotify);
        inotify = -1;
    }
    return inotify;
}

static struct file **link_to(int watch)
{
    struct file **link = &watched[(unsigned)watch % BUCKETS];
    while (*link && (*link)->watch != watch)
        link = &(*link)->next_watched;
    return link;
}

static void forget(struct file *file)
{
    *link_to(file->watch) = file->next_watched;
    file->watch = 0;
    COUNT(WATCHES)--;
}

bool watch_add(struct file *file)
{
    if (file->watch)
        return true;
    if (COUNT(WATCHES) >= most_watches || iol_fault("watch"))
        return false;
    /* Two identities can lead to one inode, as through a FUSE mount; an event could then reach only one of them. */
    int watch = watch_descriptor(file->handle->fd, FILE_EVENTS | IN_MASK_CREATE);
    if (watch <= 0 || *link_to(watch))
        return false;
    file->watch = watch;
    file->next_watched = NULL;
    *link_to(watch) = file;
    COUNT(WATCHES)++;
    return true;
}

void watch_remove(struct file *file)
{
    if (!file->watch)
        return;
    inotify_rm_watch(inotify, file->watch);
    forget(file);
}

static void overflowed(void)
{
    COUNT(WATCH_OVERFLOWS)++;
    for (uint32_t id = 1; id < files_peak(); id++) {
        struct file *file = files_at(id);
        if (file && file->watch) {
            coherence_doubt(file);
            watch_remove(file);
        }
    }
}

static void apply(const struct inotify_event *event)
{
    if (event->mask & IN_Q_OVERFLOW) {
        overflowed();
        return;
    }
    if (event->wd == marker_watch) {
        markers_appeared(event->len ? event->name : "");
        return;
    }
    struct file *file = *link_to(event->wd);
    if (!file)
        return;
    if (iol_fault("overflow")) {
        overflowed();
        return;
    }
    forget(file);
    if (event->mask & IN_CLOSE_WRITE)
        coherence_doubt(file);
    else if (event->mask & IN_MODIFY)
        coherence_changed(file);
    else
        files_remove(file);
}

void watch_drain(void)
{
    _Alignas(struct inotify_event) char events[16384];
    for (ssize_t length; (length = read(inotify, events, sizeof events)) > 0;) {
        for (char *at = events; at < events + length;) {
            const struct inotify_event *event = (const struct inotify_event *)at;
            apply(event);
            at += sizeof *event + event->len;
        }
    }
}
