#include "daemon/coherence/settle.h"

#include <fcntl.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/lane.h"
#include "daemon/tables/handles.h"
#include "protocol/sys.h"

/* The kernel writes back a dirty page, and a device ends a request, within this time. */
#define RECENT_NS 60000000000LL

/* For this long after a change, a file waits for a moment when its device has no write in hand. */
#define DEVICE_WAIT_NS 2000000000LL

#define BARRIER_WAIT_NS 10000000
#define MOST_BARRIERS 64

struct barrier {
    struct task task;
    LIST_ENTRY(barrier) link;
    struct file *file;
    struct handle *handle;
    uint64_t inode;
    int64_t ctime_ns;
    bool takes_lock, flushes;
    sem_t passed;
};

static LIST_HEAD(, barrier) barriers;
static struct lane *lane;

void settle_start(void)
{
    lane = lane_new(MOST_BARRIERS);
}

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_nanoseconds(now);
}

static int64_t age_ns(const struct stat *status)
{
    return now_ns() - iol_nanoseconds(status->st_ctim);
}

bool settle_changed_just_now(const struct stat *status)
{
    return llabs(age_ns(status)) < iol_tick_ms(iol_nanoseconds(status->st_ctim)) * 1000000;
}

bool settle_is_recent(const struct stat *status)
{
    return llabs(age_ns(status)) < RECENT_NS;
}

/* The last number in a small file of the kernel's; 0 if it cannot be read. */
static uint64_t last_number_in(const char *path)
{
    char text[64] = "", *at = text, *end;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    ssize_t length = read(fd, text, sizeof text - 1);
    close(fd);
    uint64_t last = 0;
    for (uint64_t number; length > 0 && (number = strtoull(at, &end, 10), end != at); at = end)
        last = number;
    return last;
}

/* Kernel AIO raises no event. Most machines have no process that uses it. */
static bool aio_in_use(void)
{
    return last_number_in("/proc/sys/fs/aio-nr") != 0;
}

static bool device_is_writing(dev_t device)
{
    char path[64];
    snprintf(path, sizeof path, "/sys/dev/block/%u:%u/inflight", major(device), minor(device));
    return last_number_in(path) != 0;
}

static void pass_barrier(struct task *task)
{
    struct barrier *barrier = container_of(task, struct barrier, task);
    if (barrier->takes_lock) {
        /*
         * A direct overwrite holds the inode's lock shared, so only an exclusive taker waits for it. No attribute can
         * have this name, and the kernel finds that out under the lock. On a read-only mount, the seek has to do.
         */
        fremovexattr(barrier->handle->fd, "iol");
        lseek(barrier->handle->fd, 0, SEEK_DATA);
    }
    if (barrier->flushes)
        fdatasync(barrier->handle->fd);
    sem_post(&barrier->passed);
}

static void barrier_passed(struct task *task)
{
    struct barrier *barrier = container_of(task, struct barrier, task);
    if (barrier->file->inode == barrier->inode)
        barrier->file->settled_ctime_ns = barrier->ctime_ns;
    LIST_REMOVE(barrier, link);
    handles_release(barrier->handle);
    sem_destroy(&barrier->passed);
    free(barrier);
}

/* One that takes longer goes on by itself, and a later offer finds it passed. */
static bool await_barrier(struct barrier wanted)
{
    uint32_t count = 0;
    for (const struct barrier *other = LIST_FIRST(&barriers); other; other = LIST_NEXT(other, link))
        if (other->file == wanted.file || ++count == MOST_BARRIERS)
            return false;
    struct barrier *barrier = lane ? malloc(sizeof *barrier) : NULL;
    if (!barrier)
        return false;
    *barrier = wanted;
    barrier->task = (struct task){.run = pass_barrier, .done = barrier_passed};
    barrier->handle = handles_hold(wanted.file);
    sem_init(&barrier->passed, 0, 0);
    LIST_INSERT_HEAD(&barriers, barrier, link);
    lane_submit(lane, &barrier->task, URGENCY_DEMAND);
    int64_t end_ns = now_ns() + BARRIER_WAIT_NS;
    return sem_timedwait(&barrier->passed, &(struct timespec){end_ns / 1000000000, end_ns % 1000000000}) == 0;
}

enum settlement settle(struct file *file, enum iol_filesystem filesystem, const struct stat *status, bool has_doorbell)
{
    if (!settle_is_recent(status))
        return SETTLED;
    bool aio = aio_in_use(), unheard = aio || !has_doorbell;
    struct barrier wanted = {.file = file, .inode = file->inode, .ctime_ns = iol_nanoseconds(status->st_ctim)};

    /* On XFS, readers would queue behind the barrier. On ZFS a read waits for a write anyway, and a seek may sync. */
    wanted.takes_lock = unheard && filesystem != IOL_FS_XFS && filesystem != IOL_FS_ZFS;
    /* An overlay raises no event when a mapping ends. With its pages clean, the next store at least moves ctime. */
    wanted.flushes = filesystem == IOL_FS_OVERLAY;
    if ((unheard || wanted.flushes) && settle_changed_just_now(status))
        return UNSETTLED;
    if ((wanted.takes_lock || wanted.flushes) && file->settled_ctime_ns != wanted.ctime_ns && !await_barrier(wanted))
        return UNSETTLED;

    bool unbarred = unheard && filesystem == IOL_FS_XFS;
    if ((aio || unbarred) && device_is_writing(status->st_dev))
        return age_ns(status) < DEVICE_WAIT_NS ? UNSETTLED : SETTLED_PERHAPS;
    return aio && unbarred ? SETTLED_PERHAPS : SETTLED;
}
