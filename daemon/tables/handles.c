#include "daemon/tables/handles.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/arena/memory.h"
#include "daemon/base/loop.h"
#include "protocol/fault.h"
#include "protocol/message.h"

#define IDLE_MS 500
#define MOST_HANDLES 4096
#define FIXED_DESCRIPTORS 24

static TAILQ_HEAD(, handle) attached = TAILQ_HEAD_INITIALIZER(attached);
static uint32_t most, open_count;

static void close_idle(void);
static struct timer closing = {.fire = close_idle};

uint32_t handles_start(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    uint64_t spare = limit.rlim_max > FIXED_DESCRIPTORS ? limit.rlim_max - FIXED_DESCRIPTORS : 0;
    if (spare > 1U << 20)
        spare = 1U << 20;
    most = spare / 6 < MOST_HANDLES ? spare / 6 : MOST_HANDLES;
    return spare - 2 * most;
}

void handles_release(struct handle *handle)
{
    if (--handle->references)
        return;
    close(handle->fd);
    if (handle->direct_fd > 0)
        close(handle->direct_fd);
    free(handle);
    open_count--;
}

void handles_detach(struct file *file)
{
    struct handle *handle = file->handle;
    IOL_STORE(tables.files[files_id(file)].has_descriptor, false);
    if (!handle)
        return;
    TAILQ_REMOVE(&attached, handle, link);
    handle->file = NULL;
    file->handle = NULL;
    handles_release(handle);
}

static void close_idle(void)
{
    struct handle *handle = TAILQ_FIRST(&attached);
    while (handle && loop_now_ms() - handle->used_ms >= IDLE_MS) {
        struct handle *next = TAILQ_NEXT(handle, link);
        handles_detach(handle->file);
        handle = next;
    }
    if (handle)
        loop_after(&closing, IDLE_MS / 4);
}

static void renew(struct handle *handle)
{
    handle->used_ms = loop_now_ms();
    TAILQ_REMOVE(&attached, handle, link);
    TAILQ_INSERT_TAIL(&attached, handle, link);
}

/* O_NONBLOCK keeps another program's lease from stalling the open, but must not stay on for the reads. */
static int open_for_reading(int offered, int flags)
{
    int fd = iol_fault("open") ? -1 : iol_reopen(offered, O_RDONLY | O_NONBLOCK | flags);
    if (fd >= 0) {
        fcntl(fd, F_SETFL, flags);
        posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    }
    return fd;
}

bool handles_attach(struct file *file, int offered)
{
    if (file->handle) {
        renew(file->handle);
        return true;
    }
    if (open_count >= most && !TAILQ_EMPTY(&attached))
        handles_detach(TAILQ_FIRST(&attached)->file);
    struct handle *handle = iol_fault("alloc") ? NULL : malloc(sizeof *handle);
    int fd = handle ? open_for_reading(offered, 0) : -1;
    if (fd < 0) {
        free(handle);
        return false;
    }
    *handle = (struct handle){.fd = fd, .references = 1, .used_ms = loop_now_ms(), .file = file};
    TAILQ_INSERT_TAIL(&attached, handle, link);
    file->handle = handle;
    IOL_STORE(tables.files[files_id(file)].has_descriptor, true);
    open_count++;
    loop_after(&closing, IDLE_MS);
    return true;
}

struct handle *handles_none(void)
{
    static struct handle none = {.fd = -1, .direct_fd = -1, .references = 1};
    return &none;
}

struct handle *handles_hold(struct file *file)
{
    struct handle *handle = file->handle ? file->handle : handles_none();
    if (file->handle)
        renew(handle);
    handle->references++;
    return handle;
}

uint32_t handles_count(void)
{
    return open_count;
}

bool handles_scarce(void)
{
    return open_count > most;
}

int handles_direct(struct handle *handle)
{
    if (!handle->direct_fd)
        handle->direct_fd = iol_fault("direct") ? -1 : open_for_reading(handle->fd, O_DIRECT);
    return handle->direct_fd;
}
