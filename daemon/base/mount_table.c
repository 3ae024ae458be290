#include "daemon/base/mount_table.h"

#include <assert.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>

#include "cache/grow.h"
#include "daemon/base/loop.h"
#include "protocol/statx.h"

#define LANE_THREADS 32
#define LOCAL_DEVICES 0
#define PING_MS 1000
#define MOST_LISTENERS 4

struct device_lane {
    uint64_t device;
    struct lane *lane;
};

static struct mounts mounts;
const struct mounts *const mount_table = &mounts;

static int mountinfo = -1;
static void (*listeners[MOST_LISTENERS])(const char *point);
static uint32_t listener_count;

static struct device_lane *lanes;
static uint32_t lane_count, lane_capacity;

static bool is_among(const struct mount *mount, const struct mounts *others)
{
    for (const struct mount *other = others->items; other && other < others->items + others->count; other++)
        if (other->id == mount->id && other->device == mount->device && other->remote == mount->remote &&
            !strcmp(other->point, mount->point))
            return true;
    return false;
}

static void tell_of_those_missing(const struct mounts *these, const struct mounts *from)
{
    for (uint32_t i = 0; listener_count && i < these->count; i++) {
        bool is_missing = !is_among(&these->items[i], from);
        for (uint32_t j = 0; is_missing && j < listener_count; j++)
            listeners[j](these->items[i].point);
    }
}

static void read_again(struct reaction *self)
{
    (void)self;
    struct mounts before = mounts;
    mounts_read(&mounts);
    tell_of_those_missing(&before, &mounts);
    tell_of_those_missing(&mounts, &before);
    mounts_free(&before);
}

void mount_table_refresh(void)
{
    if (poll(&(struct pollfd){.fd = mountinfo, .events = POLLPRI}, 1, 0) > 0 || !mounts.count)
        read_again(NULL);
}

/* Polling the file takes the news away, so the event loop and a refresh each have a description of their own. */
bool mount_table_start(void)
{
    static struct reaction on_change = {read_again};
    if (mountinfo >= 0)
        return true;
    int watched = open(MOUNTINFO, O_RDONLY | O_CLOEXEC);
    if (watched >= 0 && loop_watch_for(watched, EPOLLPRI, &on_change))
        mountinfo = open(MOUNTINFO, O_RDONLY | O_CLOEXEC);
    read_again(NULL);
    return mountinfo >= 0;
}

void mount_table_listen(void (*changed)(const char *point))
{
    for (uint32_t i = 0; i < listener_count; i++)
        if (listeners[i] == changed)
            return;
    assert(listener_count < MOST_LISTENERS);
    listeners[listener_count++] = changed;
}

void mount_table_add_remote_types(const char *types)
{
    if (mounts_add_remote_types(types))
        read_again(NULL);
}

static bool is_spare(const struct device_lane *entry)
{
    for (uint32_t i = 0; i < mounts.count; i++)
        if (mounts.items[i].device == entry->device)
            return false;
    return entry->device != LOCAL_DEVICES && lane_is_idle(entry->lane);
}

struct lane *mount_table_device_lane(uint64_t device)
{
    for (uint32_t i = 0; i < lane_count; i++)
        if (lanes[i].device == device)
            return lanes[i].lane;
    uint32_t i = 0;
    while (i < lane_count && !is_spare(&lanes[i]))
        i++;
    if (i == lane_count) {
        if (!GROW(lanes, lane_capacity, i) || !(lanes[i].lane = lane_new(LANE_THREADS)))
            return NULL;
        lane_count++;
    }
    lanes[i].device = device;
    return lanes[i].lane;
}

struct lane *mount_table_lane(const struct mount *mount)
{
    return mount_table_device_lane(mount_may_block(mount) ? mount->device : LOCAL_DEVICES);
}

bool mount_table_is_hung(const struct mount *mount)
{
    for (uint32_t i = 0; i < lane_count; i++)
        if (lanes[i].device == mount->device)
            return lane_is_stuck(lanes[i].lane);
    return false;
}

static struct {
    struct task task;
    bool is_under_way;
    uint64_t next_ms;
    char point[IOL_STABLE_PATH];
} ping;

static void run_ping(struct task *task)
{
    (void)task;
    iol_metadata_at(AT_FDCWD, ping.point, IOL_FROM_SERVER, &(struct iol_metadata){0});
}

static void ping_done(struct task *task)
{
    (void)task;
    ping.is_under_way = false;
    ping.next_ms = loop_now_ms() + PING_MS;
}

bool mount_table_is_silent(const char *path)
{
    const struct mount *mount = mounts_reach(&mounts, path);
    struct lane *lane = mount && mount->remote ? mount_table_lane(mount) : NULL;
    if (lane && !ping.is_under_way && loop_now_ms() >= ping.next_ms) {
        snprintf(ping.point, sizeof ping.point, "%s", mount->point);
        ping.task = (struct task){.run = run_ping, .done = ping_done, .brief = true};
        ping.is_under_way = true;
        lane_submit(lane, &ping.task, URGENCY_DEMAND);
    }
    return lane && lane_is_stuck(lane);
}
