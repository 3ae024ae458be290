#include "daemon/coherence/remote.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/coherence/changes.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/coherence/markers.h"
#include "protocol/remote.h"

#define MOST_PER_MOUNT 256
#define MOST_WAITERS 16
#define DECLINED_MS 1000

/*
 * One look at a file through its reader's descriptor. The watch reports what this machine does to the file, and the
 * end of the mount, after which its numbers may name another file.
 */
struct inquiry {
    struct task task;
    LIST_ENTRY(inquiry) link;
    uint64_t device, inode;
    int pid, fd;
    bool is_listed; /* as remote in the table of mounts, which has the types that users name */
    uint32_t waiter_count;
    struct remote_waiter waiters[MOST_WAITERS];

    /* Written by the thread. */
    enum iol_counter outcome;
    int watch;
    struct iol_attributes attributes;
    uint32_t tag;
    char path[PATH_MAX];
};

static LIST_HEAD(, inquiry) inquiries;

static bool is_the_file(struct inquiry *inquiry, int fd)
{
    struct iol_attributes *found = &inquiry->attributes;
    return iol_attributes_of(fd, IOL_AS_CACHED, found) == 0 && S_ISREG(found->mode) &&
           found->device == inquiry->device && found->inode == inquiry->inode;
}

static enum iol_counter inspect(struct inquiry *inquiry, int fd)
{
    if (!is_the_file(inquiry, fd))
        return IOL_FALLBACK_CHANGING;
    enum iol_filesystem filesystem = iol_filesystem_of(fd);
    if (!iol_filesystem_is_remote(filesystem) && !(filesystem == IOL_FS_OTHER && inquiry->is_listed))
        return IOL_FALLBACK_FILESYSTEM;
    if (inquiry->attributes.size >= IOL_MAX_FILE_BYTES)
        return IOL_FALLBACK_FULL;
    inquiry->tag = iol_remote_tag(fd, &inquiry->attributes);
    iol_path_of(fd, inquiry->path, sizeof inquiry->path - 1);
    inquiry->watch = watch_create(&changes_until_written, fd);
    return inquiry->watch > 0 ? IOL_SERVED : IOL_FALLBACK_REMOTE;
}

/* The reader waits for the answer before its read returns, so this reference ends before the reader's own does. */
static void look_through_reader(struct task *task)
{
    struct inquiry *inquiry = container_of(task, struct inquiry, task);
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/fd/%d", inquiry->pid, inquiry->fd);
    int fd = open(path, O_PATH | O_CLOEXEC);
    inquiry->outcome = fd < 0 ? IOL_FALLBACK_UNREADABLE : inspect(inquiry, fd);
    if (fd >= 0)
        close(fd);
}

static void make_ready(struct file *file, const struct inquiry *inquiry)
{
    lifecycle_invalidate(file, true);
    free(file->path);
    file->path = strdup(inquiry->path);
    file->size = inquiry->attributes.size;
    file->ctime_ns = inquiry->attributes.ctime_ns;
    file->tag = inquiry->tag;
    file->fragile = true;
    file->trust = IOL_TRUST_OPEN;
    file->state = IOL_FILE_READY;
    file->since_ms = loop_now_ms();
    files_publish(file);
    COUNT(CLOSE_TO_OPEN_FILES)++;
}

static const struct file *conclude(const struct inquiry *inquiry)
{
    doorbell_catch_up();
    struct file *file = lifecycle_get(inquiry->device, inquiry->inode);
    enum iol_counter outcome = inquiry->outcome;
    if (!file || file->state != IOL_FILE_DECLINED) {
        watch_discard(inquiry->watch);
        return file;
    }
    if (outcome == IOL_SERVED && !watch_adopt(&file->watch, &changes_until_written, inquiry->watch))
        outcome = IOL_FALLBACK_REMOTE;
    if (outcome == IOL_SERVED && markers_cover(file))
        outcome = IOL_FALLBACK_MAPPED;
    COUNT(WATCHES_REFUSED) += outcome == IOL_FALLBACK_REMOTE;
    if (outcome == IOL_SERVED)
        make_ready(file, inquiry);
    else if (outcome == IOL_FALLBACK_MAPPED)
        lifecycle_decline(file, outcome, MAPPED_RETRY_MS);
    else /* a reader that has closed its descriptor says nothing about the next */
        lifecycle_decline(file, outcome, outcome == IOL_FALLBACK_REMOTE ? DECLINED_MS : 0);
    return file;
}

static void inquiry_done(struct task *task)
{
    struct inquiry *inquiry = container_of(task, struct inquiry, task);
    const struct file *file = conclude(inquiry);
    for (uint32_t i = 0; i < inquiry->waiter_count; i++)
        inquiry->waiters[i].answer(&inquiry->waiters[i], file);
    LIST_REMOVE(inquiry, link);
    free(inquiry);
}

static bool is_listed_remote(uint64_t device)
{
    for (uint32_t i = 0; i < mount_table->count; i++)
        if (mount_table->items[i].device == device)
            return mount_table->items[i].remote;
    return false;
}

/* The one that is under way for the file, or a new one. NULL if there can be none. */
static struct inquiry *inquiry_for(int pid, const struct iol_message *offer)
{
    uint32_t on_mount = 0;
    for (struct inquiry *other = LIST_FIRST(&inquiries); other; other = LIST_NEXT(other, link)) {
        if (other->device == offer->remote.device && other->inode == offer->remote.inode)
            return other;
        on_mount += other->device == offer->remote.device;
    }
    struct lane *lane = mount_table_device_lane(offer->remote.device);
    struct inquiry *inquiry = lane && on_mount < MOST_PER_MOUNT ? malloc(sizeof *inquiry) : NULL;
    if (!inquiry)
        return NULL;
    *inquiry = (struct inquiry){.task = {.run = look_through_reader, .done = inquiry_done},
                                .device = offer->remote.device,
                                .inode = offer->remote.inode,
                                .is_listed = is_listed_remote(offer->remote.device),
                                .pid = pid,
                                .fd = offer->remote.fd};
    LIST_INSERT_HEAD(&inquiries, inquiry, link);
    lane_submit(lane, &inquiry->task, URGENCY_DEMAND);
    return inquiry;
}

static bool is_current(const struct file *file, const struct iol_message *offer)
{
    return file->tag == offer->remote.tag && file->size == offer->remote.size &&
           file->ctime_ns == offer->remote.ctime_ns;
}

void remote_offer(int pid, const struct iol_message *offer, struct remote_waiter waiter)
{
    doorbell_catch_up();
    struct file *file = files_find(offer->remote.device, offer->remote.inode);
    if (file && file->state == IOL_FILE_READY && is_current(file, offer)) {
        waiter.answer(&waiter, file);
        return;
    }
    if (file && file->data_version) {
        COUNT(INVALIDATIONS) += file->resident_bytes != 0;
        lifecycle_decline(file, IOL_FALLBACK_CHANGING, 0);
    }
    struct inquiry *inquiry = inquiry_for(pid, offer);
    if (inquiry && inquiry->waiter_count < MOST_WAITERS)
        inquiry->waiters[inquiry->waiter_count++] = waiter;
    else
        waiter.answer(&waiter, NULL);
}
