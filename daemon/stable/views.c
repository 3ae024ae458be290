#include "daemon/stable/views.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "daemon/base/container_of.h"
#include "daemon/base/credentials.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/base/problems.h"
#include "protocol/sys.h"

#define LIFE_MS 3000

/* Polling the file takes the news away, so the event loop and a request each have a description of their own. */
static struct lease {
    struct reaction on_change;
    int watched, polled;
    uint64_t until_ms; /* 0 in an unused entry */
} leases[IOL_VIEWS];

static void expire(void);
static struct timer expiring = {.fire = expire};

static void withdraw(struct lease *lease)
{
    if (!lease->until_ms)
        return;
    iol_close(lease->watched);
    iol_close(lease->polled);
    lease->until_ms = 0;
    table_lock();
    names->views[lease - leases].id = 0;
    table_unlock();
}

static void expire(void)
{
    for (struct lease *lease = leases; lease < leases + IOL_VIEWS; lease++) {
        if (lease->until_ms > loop_now_ms())
            loop_after(&expiring, lease->until_ms - loop_now_ms());
        else
            withdraw(lease);
    }
}

static void their_mounts_changed(struct reaction *self)
{
    withdraw(container_of(self, struct lease, on_change));
}

static void our_mounts_changed(const char *point)
{
    (void)point;
    for (struct lease *lease = leases; lease < leases + IOL_VIEWS; lease++)
        withdraw(lease);
}

void views_start(void)
{
    names->view = iol_stable_view();
    mount_table_listen(our_mounts_changed);
}

/* Where a path is in the mount's filesystem. */
static bool path_inside(const struct mount *mount, const char *path, char inside[PATH_MAX])
{
    const char *rest = path + (strcmp(mount->point, "/") ? strlen(mount->point) : !path[1]);
    return snprintf(inside, PATH_MAX, "%s%s", strcmp(mount->root, "/") ? mount->root : "", rest) < PATH_MAX;
}

static enum iol_region compare_at(const struct mounts *their_mounts, const char *path)
{
    const struct mount *ours = mounts_find(mount_table, path), *theirs = mounts_find(their_mounts, path);
    char our_path[PATH_MAX], their_path[PATH_MAX];
    if (!ours || !theirs || ours->device != theirs->device)
        return IOL_REGION_OTHER;
    if (ours->noexec != theirs->noexec || ours->idmapped || theirs->idmapped)
        return IOL_REGION_OTHER;
    if (!path_inside(ours, path, our_path) || !path_inside(theirs, path, their_path) ||
        strcmp(our_path, their_path) != 0)
        return IOL_REGION_OTHER;
    return ours->read_only == theirs->read_only ? IOL_REGION_SAME : IOL_REGION_READ_ONLY;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* The answer can change only at a point where either side has a mount. In this order, each comes after those above it.
 */
static bool find_regions(struct iol_foreign_view *view, const struct mounts *theirs)
{
    uint32_t count = 0;
    const char **points = calloc(mount_table->count + theirs->count + 1, sizeof *points);
    if (!points)
        return false;
    for (uint32_t i = 0; i < mount_table->count; i++)
        points[count++] = mount_table->items[i].point;
    for (uint32_t i = 0; i < theirs->count; i++)
        points[count++] = theirs->items[i].point;
    qsort(points, count, sizeof *points, by_text);
    size_t used = 0, room = sizeof view->regions - 2;
    for (uint32_t i = 0; i < count && used < room; i++) {
        if (i && !strcmp(points[i], points[i - 1]))
            continue;
        enum iol_region region = compare_at(theirs, points[i]);
        if (region != iol_view_region(view, points[i]))
            used += snprintf(view->regions + used, room - used, "%c%s", region, points[i]) + 1;
    }
    free(points);
    return used < room;
}

static void note_what_differs(const struct iol_foreign_view *view, const struct mounts *theirs)
{
    for (const struct mount *mount = theirs->items; mount < theirs->items + theirs->count; mount++)
        if (mount->remote && iol_view_region(view, mount->point) == IOL_REGION_OTHER)
            problems_note(PROBLEM_OTHER_MOUNT, mount->point);
}

static bool describe(struct iol_foreign_view *view, int pid, const char *mountinfo)
{
    struct mounts theirs;
    if (!credentials_cover(pid, &view->users, &view->groups) || !mounts_read_file(&theirs, mountinfo))
        return false;
    bool found = theirs.count && find_regions(view, &theirs);
    if (found)
        note_what_differs(view, &theirs);
    mounts_free(&theirs);
    return found;
}

static bool publish(int pid, uint64_t id)
{
    char mountinfo[48];
    snprintf(mountinfo, sizeof mountinfo, "/proc/%d/mountinfo", pid);
    struct lease *lease = leases;
    for (struct lease *other = leases; other < leases + IOL_VIEWS; other++)
        lease = other->until_ms < lease->until_ms ? other : lease;
    withdraw(lease);
    mount_table_refresh();
    *lease = (struct lease){.on_change = {their_mounts_changed},
                            .watched = open(mountinfo, O_RDONLY | O_CLOEXEC),
                            .polled = open(mountinfo, O_RDONLY | O_CLOEXEC),
                            .until_ms = loop_now_ms() + LIFE_MS};
    struct iol_foreign_view view = {.id = id};
    if (lease->polled < 0 || !loop_watch_for(lease->watched, EPOLLPRI, &lease->on_change) ||
        !describe(&view, pid, mountinfo)) {
        withdraw(lease);
        return false;
    }
    table_lock();
    names->views[lease - leases] = view;
    table_unlock();
    loop_after(&expiring, LIFE_MS);
    return true;
}

bool views_admit(int pid, uint64_t id)
{
    if (!id || !names->view || id == names->view)
        return id && names->view;
    const struct iol_foreign_view *view = iol_names_view(names, id);
    struct lease *lease = view ? &leases[view - names->views] : NULL;
    if (lease && poll(&(struct pollfd){.fd = lease->polled, .events = POLLPRI}, 1, 0) > 0)
        withdraw(lease);
    if (!iol_names_view(names, id) && !publish(pid, id))
        return false;
    if (*names->store && iol_view_region(iol_names_view(names, id), names->store) == IOL_REGION_OTHER)
        problems_note(PROBLEM_HIDDEN_STORE, names->store);
    return true;
}

bool views_share_a_tree(uint64_t id, const char *trees)
{
    const struct iol_foreign_view *view = iol_names_view(names, id);
    if (!view || iol_trees_are_auto(trees))
        return true;
    for (size_t length; *trees; trees += length + (trees[length] == ':')) {
        char tree[IOL_STABLE_PATH];
        length = strcspn(trees, ":");
        snprintf(tree, sizeof tree, "%.*s", (int)length, trees);
        if (*tree == '/' && iol_view_region(view, tree) != IOL_REGION_OTHER)
            return true;
    }
    return false;
}
