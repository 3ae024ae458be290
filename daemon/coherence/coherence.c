#include "daemon/coherence/coherence.h"

#include <limits.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/settings.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/coherence/markers.h"
#include "daemon/tables/handles.h"
#include "protocol/fault.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define SHORTEST_BACKOFF_MS 4
#define LONGEST_BACKOFF_MS 2048
#define CALM_MS 100
#define DECLINED_MS 1000

/* The kernel writes back a dirty page within this time. */
#define WRITEBACK_NS 60000000000LL

static int64_t age_ns(const struct stat *status)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_nanoseconds(now) - iol_nanoseconds(status->st_ctim);
}

/* A second change within the same clock tick could get the same ctime. */
static bool changed_just_now(const struct stat *status)
{
    int64_t tick_ns = (status->st_ctim.tv_nsec ? IOL_CTIME_TICK_MS : IOL_COARSE_CTIME_TICK_MS) * 1000000LL;
    return llabs(age_ns(status)) < tick_ns;
}

/* A store through a mapping moves ctime only if its page was clean. */
static bool may_change_unseen(int fd, const struct stat *status, enum iol_filesystem filesystem)
{
    if (filesystem != IOL_FS_DISK || changed_just_now(status))
        return true;
    int dirty = iol_has_dirty_pages(fd);
    return dirty < 0 ? age_ns(status) < WRITEBACK_NS : dirty;
}

static bool unchanged(const struct file *file, const struct stat *status)
{
    return file->data_version && file->size == (uint64_t)status->st_size &&
           file->ctime_ns == iol_nanoseconds(status->st_ctim);
}

static void learn_path(struct file *file, int offered)
{
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", offered);
    ssize_t length = readlink(link, path, sizeof path);
    char *copy = length > 0 ? strndup(path, length) : NULL;
    if (copy) {
        free(file->path);
        file->path = copy;
    }
}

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

/* It is no longer watched, and may have been written. */
static void doubt(struct file *file)
{
    if (file->fragile || file->state != IOL_FILE_READY) {
        changed(file);
        return;
    }
    file->state = IOL_FILE_SUSPECT;
    files_publish(file);
}

static void file_event(struct watch *watch, uint32_t mask, const char *name)
{
    (void)name;
    struct file *file = (struct file *)((char *)watch - offsetof(struct file, watch));
    if (mask & IN_CLOSE_WRITE)
        doubt(file);
    else if (mask & IN_MODIFY)
        changed(file);
    else
        lifecycle_remove(file);
}

static void doubt_all(void)
{
    for (uint32_t id = 1; id < files_peak(); id++) {
        struct file *file = files_at(id);
        if (file && watch_active(&file->watch)) {
            doubt(file);
            watch_remove(&file->watch);
        }
    }
}

/* A watch fires once, so that a busy file rings the doorbell once and not at every write. */
static struct watcher file_watcher = {
    .mask = IN_MODIFY | IN_CLOSE_WRITE | IN_DELETE_SELF | IN_ONESHOT, .event = file_event, .overflowed = doubt_all};

static enum iol_trust trust_for(struct file *file, enum iol_filesystem filesystem)
{
    bool watched = watch_add(&file->watch, &file_watcher, file->handle->fd);
    if (filesystem == IOL_FS_REMOTE) {
        COUNT(CLOSE_TO_OPEN_FILES) += file->state != IOL_FILE_SUSPECT;
        return IOL_TRUST_OPEN;
    }
    COUNT(WATCHES_REFUSED) += !watched;
    if (watched && doorbell_works())
        return IOL_TRUST_WATCHED;
    return settings.coherence_open ? IOL_TRUST_OPEN : IOL_TRUST_CHECKED;
}

static enum iol_counter unfit(const struct stat *status)
{
    if (status->st_nlink == 0 || status->st_size == 0)
        return IOL_FALLBACK_EMPTY;
    return (uint64_t)status->st_size >= IOL_MAX_FILE_BYTES ? IOL_FALLBACK_FULL : IOL_SERVED;
}

/* The order matters: the watch, then the size and ctime, then a wait for any write that had already set them. */
static enum iol_counter examine(struct file *file, int offered)
{
    enum iol_filesystem filesystem = iol_filesystem_of(offered);
    if (filesystem == IOL_FS_OTHER)
        return IOL_FALLBACK_FILESYSTEM;
    if (markers_cover(file))
        return IOL_FALLBACK_MAPPED;
    if (!handles_attach(file, offered))
        return IOL_FALLBACK_UNREADABLE;
    enum iol_trust trust = trust_for(file, filesystem);
    struct stat status;
    if (iol_fstat(file->handle->fd, &status))
        return IOL_FALLBACK_UNREADABLE;
    if (unfit(&status))
        return unfit(&status);
    if (trust != IOL_TRUST_WATCHED && changed_just_now(&status))
        return IOL_FALLBACK_CHANGING;
    lseek(file->handle->fd, 0, SEEK_DATA); /* takes the lock that a write holds */

    if (!unchanged(file, &status)) {
        COUNT(INVALIDATIONS) += file->resident_bytes != 0;
        lifecycle_invalidate(file, true);
    }
    file->fragile |= may_change_unseen(file->handle->fd, &status, filesystem);
    file->size = status.st_size;
    file->ctime_ns = iol_nanoseconds(status.st_ctim);
    file->trust = trust;
    file->state = IOL_FILE_READY;
    file->since_ms = loop_now_ms();
    files_publish(file);
    return IOL_SERVED;
}

static uint32_t pause_for(enum iol_counter reason)
{
    if (reason == IOL_FALLBACK_CHANGING || reason == IOL_FALLBACK_EMPTY)
        return IOL_CTIME_TICK_MS;
    return reason == IOL_FALLBACK_MAPPED ? MAPPED_RETRY_MS : DECLINED_MS;
}

struct file *coherence_offer(int offered, bool insistent)
{
    struct stat status;
    doorbell_catch_up();
    if (iol_fstat(offered, &status) || !S_ISREG(status.st_mode))
        return NULL;
    struct file *file = lifecycle_get(status.st_dev, status.st_ino);
    if (!file || file->state == IOL_FILE_WRITE_BEHIND ||
        (file->state == IOL_FILE_DECLINED && !insistent && !iol_time_reached(iol_now_ms(), file->retry_ms)))
        return file;
    if (file->state == IOL_FILE_READY && unchanged(file, &status)) {
        if (insistent)
            learn_path(file, offered);
        handles_attach(file, offered);
        return file;
    }
    learn_path(file, offered);
    enum iol_counter reason = unfit(&status) ? unfit(&status) : examine(file, offered);
    if (reason != IOL_SERVED)
        lifecycle_decline(file, reason, pause_for(reason));
    return file;
}
