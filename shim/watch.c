#include "shim/watch.h"

#include <sys/inotify.h>

#include "libiol/cache/source.h"
#include "libiol/entry.h"
#include "shim/view.h"

/*
 * The kernel tells a write's listeners one by one, so this process could wake and read before the daemon's bell has
 * rung, and would then wait for an event that had already come. All three interfaces give these bits the same values.
 */
void shim_before_watching(uint64_t mask)
{
    if (mask & (IN_MODIFY | IN_CLOSE_WRITE))
        iol_process_watches = true;
    if (mask & IN_ALL_EVENTS & ~(IN_ACCESS | IN_OPEN | IN_CLOSE_NOWRITE))
        shim_leave_stable_trees();
}

ENTRY(int, inotify_add_watch, int fd, const char *path, uint32_t mask)
{
    shim_before_watching(mask);
    return REAL(inotify_add_watch)(fd, path, mask);
}

ENTRY(int, fanotify_mark, int fd, unsigned flags, uint64_t mask, int dirfd, const char *path)
{
    shim_before_watching(mask);
    return REAL(fanotify_mark)(fd, flags, mask, dirfd, path);
}
