#include "daemon/coherence/changes.h"

#include <stddef.h>
#include <sys/inotify.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/lifecycle.h"
#include "protocol/fault.h"

#define SHORTEST_BACKOFF_MS 4
#define LONGEST_BACKOFF_MS 2048
#define CALM_MS 100

#define FILE_EVENTS (IN_MODIFY | IN_CLOSE_WRITE | IN_DELETE_SELF)

/* Each time that a file changes soon after it was cached, it is left alone for twice as long. */
static void changed(struct file *file)
{
    bool restless = loop_now_ms() - file->since_ms < CALM_MS && file->backoff_ms;
    file->backoff_ms = restless ? 2 * file->backoff_ms : SHORTEST_BACKOFF_MS;
    if (file->backoff_ms > LONGEST_BACKOFF_MS)
        file->backoff_ms = LONGEST_BACKOFF_MS;
    COUNT(INVALIDATIONS) += file->resident_bytes != 0;
    lifecycle_decline(file, IOL_FALLBACK_CHANGING, iol_fault("backoff") ? 0 : file->backoff_ms);
}

/* It may have been written, which its ctime will show unless it is fragile. */
static void doubt(struct file *file)
{
    if (file->fragile) {
        changed(file);
    } else if (file->state == IOL_FILE_READY) {
        file->state = IOL_FILE_SUSPECT;
        files_publish(file);
    }
}

static void file_event(struct watch *watch, uint32_t mask, const char *name)
{
    (void)name;
    struct file *file = container_of(watch, struct file, watch);
    if (mask & IN_CLOSE_WRITE)
        doubt(file);
    else if (mask & IN_MODIFY)
        changed(file);
    else
        lifecycle_remove(file);
}

static void events_lost(void)
{
    for (uint32_t id = 1; id < files_peak(); id++) {
        struct file *file = files_at(id);
        if (!file || !watch_active(&file->watch))
            continue;
        file->fragile |= file->watch.watcher == &changes_until_written;
        doubt(file);
        watch_remove(&file->watch);
    }
}

struct watcher changes_once = {.mask = FILE_EVENTS | IN_ONESHOT, .event = file_event, .overflowed = events_lost};
struct watcher changes_until_written = {.mask = FILE_EVENTS, .event = file_event, .overflowed = events_lost};
