#include "daemon/coherence/coherence.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/settings.h"
#include "daemon/coherence/changes.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/coherence/markers.h"
#include "daemon/coherence/settle.h"
#include "daemon/tables/handles.h"
#include "protocol/identity.h"
#include "protocol/sys.h"

#define DECLINED_MS 1000

/* Two files with the same numbers share one record, and each keeps it for at least this long. */
#define TENURE_MS 200

struct offer {
    int fd;
    enum iol_filesystem filesystem;
    uint32_t tag;
    struct stat status;
};

/*
 * A store through a mapping moves ctime only if its page was clean, and on some filesystems not even then. Whole
 * seconds may be an image's made-up times, which the next image on that device repeats.
 */
static bool may_change_unseen(int fd, const struct stat *status, enum iol_filesystem filesystem)
{
    if (filesystem == IOL_FS_TMPFS || filesystem == IOL_FS_ZFS || filesystem == IOL_FS_OVERLAY ||
        !status->st_ctim.tv_nsec || settle_changed_just_now(status))
        return true;
    int dirty = iol_has_dirty_pages(fd);
    return dirty < 0 ? settle_is_recent(status) : dirty;
}

static bool unchanged(const struct file *file, const struct stat *status)
{
    return file->data_version && file->size == (uint64_t)status->st_size &&
           file->ctime_ns == iol_nanoseconds(status->st_ctim);
}

static void learn_path(struct file *file, int offered)
{
    char path[PATH_MAX];
    long length = iol_path_of(offered, path, sizeof path);
    char *copy = length > 0 ? strndup(path, length) : NULL;
    if (copy) {
        free(file->path);
        file->path = copy;
    }
}

static enum iol_trust trust_for(struct file *file, const struct offer *offer)
{
    struct watcher *watcher = settle_is_recent(&offer->status) ? &changes_until_written : &changes_once;
    bool watched = watch_add(&file->watch, watcher, file->handle->fd);
    COUNT(WATCHES_REFUSED) += !watched;
    if (watched && doorbell_works())
        return IOL_TRUST_WATCHED;
    return settings.coherence_open ? IOL_TRUST_OPEN : IOL_TRUST_CHECKED;
}

static enum iol_counter unfit(const struct offer *offer, const struct stat *status)
{
    if (offer->filesystem == IOL_FS_OTHER || offer->tag == IOL_TAG_UNKNOWN)
        return IOL_FALLBACK_FILESYSTEM;
    if (status->st_nlink == 0 || status->st_size == 0)
        return IOL_FALLBACK_EMPTY;
    /* Each lookup of a lower layer's link can make a new inode, so no watch is sure to be on the one that is written.
     */
    if (offer->filesystem == IOL_FS_OVERLAY && status->st_nlink > 1)
        return IOL_FALLBACK_LINKED;
    return (uint64_t)status->st_size >= IOL_MAX_FILE_BYTES ? IOL_FALLBACK_FULL : IOL_SERVED;
}

static enum iol_counter begin_version(struct file *file, const struct offer *offer, const struct stat *status,
                                      enum iol_trust trust)
{
    enum settlement settlement = settle(file, offer->filesystem, status, trust == IOL_TRUST_WATCHED);
    if (settlement == UNSETTLED)
        return IOL_FALLBACK_CHANGING;
    COUNT(INVALIDATIONS) += file->resident_bytes != 0;
    lifecycle_invalidate(file, true);
    file->fragile = settlement == SETTLED_PERHAPS;
    return IOL_SERVED;
}

/* The order matters: the watch, then the size and ctime, then a wait for any write that had already set them. */
static enum iol_counter examine(struct file *file, const struct offer *offer)
{
    if (markers_cover(file))
        return IOL_FALLBACK_MAPPED;
    if (!handles_attach(file, offer->fd))
        return IOL_FALLBACK_UNREADABLE;
    enum iol_trust trust = trust_for(file, offer);
    struct stat status;
    if (iol_fstat(file->handle->fd, &status))
        return IOL_FALLBACK_UNREADABLE;
    if (!watch_active(&file->watch) && !status.st_ctim.tv_nsec)
        return IOL_FALLBACK_FILESYSTEM;
    enum iol_counter reason = unfit(offer, &status);
    if (reason == IOL_SERVED && !unchanged(file, &status))
        reason = begin_version(file, offer, &status, trust);
    if (reason != IOL_SERVED)
        return reason;

    file->fragile |= may_change_unseen(file->handle->fd, &status, offer->filesystem);
    file->size = status.st_size;
    file->ctime_ns = iol_nanoseconds(status.st_ctim);
    file->tag = offer->tag;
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

struct file *coherence_find(int fd)
{
    struct iol_attributes attributes;
    return iol_attributes_of(fd, IOL_AS_CACHED, &attributes) ? NULL : files_find(attributes.device, attributes.inode);
}

static struct file *update(struct file *file, const struct offer *offer, bool insistent)
{
    bool same = file->tag == offer->tag && unchanged(file, &offer->status);
    if (file->state == IOL_FILE_READY && same) {
        if (insistent)
            learn_path(file, offer->fd);
        handles_attach(file, offer->fd);
        return file;
    }
    if (file->state == IOL_FILE_READY && file->tag != offer->tag && !insistent &&
        loop_now_ms() - file->since_ms < TENURE_MS)
        return NULL;
    /* No event said so, so it may be another inode, and the watch and the handle those of the wrong one. */
    if (file->data_version && !same) {
        COUNT(INVALIDATIONS) += file->resident_bytes != 0;
        lifecycle_decline(file, IOL_FALLBACK_CHANGING, 0);
    }
    learn_path(file, offer->fd);
    enum iol_counter reason = unfit(offer, &offer->status);
    if (reason == IOL_SERVED)
        reason = examine(file, offer);
    if (reason != IOL_SERVED)
        lifecycle_decline(file, reason, pause_for(reason));
    return file;
}

static struct file *record_of_remote(int fd)
{
    struct iol_attributes attributes;
    bool regular = iol_attributes_of(fd, IOL_AS_CACHED, &attributes) == 0 && S_ISREG(attributes.mode);
    return regular ? lifecycle_get(attributes.device, attributes.inode) : NULL;
}

struct file *coherence_offer(int offered, bool insistent)
{
    doorbell_catch_up();
    struct file *file = insistent ? coherence_find(offered) : NULL;
    if (file && file->state == IOL_FILE_READY && file->tag & IOL_TAG_REMOTE)
        return file;
    struct offer offer = {.fd = offered, .filesystem = iol_filesystem_of(offered)};
    if (iol_filesystem_is_remote(offer.filesystem))
        return record_of_remote(offered);
    if (iol_fstat(offered, &offer.status) || !S_ISREG(offer.status.st_mode))
        return NULL;
    file = lifecycle_get(offer.status.st_dev, offer.status.st_ino);
    if (!file || file->state == IOL_FILE_WRITE_BEHIND ||
        (file->state == IOL_FILE_DECLINED && !insistent && !iol_time_reached(iol_now_ms(), file->retry_ms)))
        return file;
    offer.tag = iol_identity_tag(offered, offer.filesystem);
    return update(file, &offer, insistent);
}
