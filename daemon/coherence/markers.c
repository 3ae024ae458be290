#include "daemon/coherence/markers.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/loop.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/lifecycle.h"
#include "protocol/runtime_dir.h"

static DIR *directory;
static void (*tell_mapped)(uint64_t device, uint64_t inode);

static void sweep(void);
static struct timer sweeping = {.fire = sweep};

/* Removes a marker that nobody holds. In doubt, it counts as held. */
static bool is_held(const char *name)
{
    int fd = openat(dirfd(directory), name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return errno != ENOENT;
    bool held = flock(fd, LOCK_EX | LOCK_NB) != 0;
    if (!held)
        unlinkat(dirfd(directory), name, 0);
    close(fd);
    return held;
}

static void sweep(void)
{
    rewinddir(directory);
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (entry->d_name[0] != '.' && is_held(entry->d_name))
            loop_at_leisure(&sweeping);
}

bool markers_cover(const struct file *file)
{
    return markers_cover_identity(file->device, file->inode);
}

bool markers_cover_identity(uint64_t device, uint64_t inode)
{
    char name[IOL_MARKER_NAME_SIZE];
    iol_marker_name(name, device, inode);
    return is_held(name) || is_held(IOL_MAPPED_ALL);
}

static void decline(struct file *file)
{
    if (file)
        lifecycle_decline(file, IOL_FALLBACK_MAPPED, MAPPED_RETRY_MS);
}

static void appeared(struct watch *watch, uint32_t mask, const char *name)
{
    (void)watch, (void)mask;
    char *end;
    uint64_t device = strtoull(name, &end, 10);
    uint64_t inode = *end == '-' ? strtoull(end + 1, NULL, 10) : 0;
    if (inode || strcmp(name, IOL_MAPPED_ALL) == 0)
        tell_mapped(device, inode);
    if (*end == '-')
        decline(files_find(device, inode));
    else if (strcmp(name, IOL_MAPPED_ALL) == 0)
        for (uint32_t id = 1; id < files_peak(); id++)
            decline(files_at(id));
    loop_at_leisure(&sweeping);
}

void markers_start(void (*mapped)(uint64_t device, uint64_t inode))
{
    static struct watcher watcher = {.mask = IN_MODIFY, .essential = true, .event = appeared};
    static struct watch watch;
    tell_mapped = mapped;
    mkdirat(runtime_dir_fd, IOL_MAPPED_DIRECTORY, 0700);
    int fd = openat(runtime_dir_fd, IOL_MAPPED_DIRECTORY, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    directory = fd < 0 ? NULL : fdopendir(fd);
    if (!directory)
        fail("cannot make '%s' in IOL_DIR '%s': %s", IOL_MAPPED_DIRECTORY, runtime_dir_path, strerror(errno));
    /* A watched file could otherwise be mapped unnoticed. */
    if (!watch_add(&watch, &watcher, fd))
        watch_disable();
    loop_at_leisure(&sweeping);
}
