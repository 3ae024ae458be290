#include "daemon/tier/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/arena/memory.h"
#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/store/store.h"
#include "protocol/fault.h"

#define DIRECTORY_PREFIX "iol-spill-"
#define BATCH_PREFIX "batch-"
#define DEFAULT_SIZE (4ULL << 30)

/* A directory is empty for a moment before its daemon has locked it. */
#define EMPTY_DIRECTORY_SECONDS 60

/* One without bytes is for a removal. */
struct order {
    struct task task;
    struct spill_write write;
};

static int parent_fd, directory_fd;
static struct disk_name directory_name;
static atomic_bool stopping;
static void (*report)(const struct spill_write *write);

static void remove_if_abandoned(int parent, const char *name, void *context)
{
    (void)context;
    struct stat status;
    int fd = disk_open_private(parent, name, false);
    if (fd < 0)
        return;
    if (fstat(fd, &status) == 0 && flock(fd, LOCK_EX | LOCK_NB) == 0 &&
        (disk_empty(fd, BATCH_PREFIX) || time(NULL) - status.st_mtime > EMPTY_DIRECTORY_SECONDS))
        unlinkat(parent, name, AT_REMOVEDIR);
    close(fd);
}

/* Where O_DIRECT is refused, the page cache is used and then emptied. */
static int open_batch(uint64_t number, int flags)
{
    int fd =
        openat(directory_fd, disk_name(BATCH_PREFIX, number).text, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    if (fd >= 0 && (iol_fault("direct") || fcntl(fd, F_SETFL, O_DIRECT)))
        fcntl(fd, F_SETFL, 0);
    return fd;
}

static void remove_batch(uint64_t number)
{
    unlinkat(directory_fd, disk_name(BATCH_PREFIX, number).text, 0);
}

int spill_open(uint64_t number)
{
    struct stat status;
    int fd = open_batch(number, O_RDONLY);
    if (fd < 0 || (fstat(fd, &status) == 0 && S_ISREG(status.st_mode)))
        return fd;
    close(fd);
    return -1;
}

void spill_close(int fd)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    close(fd);
}

static int write_batch(const struct spill_write *order)
{
    int fd = open_batch(order->number, O_WRONLY | O_CREAT | O_EXCL);
    if (fd < 0)
        return errno;
    if (iol_fault("spill-stall"))
        sleep(3);
    ssize_t written = iol_fault("spill-full") ? 0 : write(fd, order->bytes, order->size);
    int error = written < 0 ? errno : (size_t)written < order->size ? ENOSPC : 0;
    if (!error && !(fcntl(fd, F_GETFL) & O_DIRECT) && fdatasync(fd))
        error = errno;
    spill_close(fd);
    if (error)
        remove_batch(order->number);
    return error;
}

static void carry_out(struct task *task)
{
    struct spill_write *write = &container_of(task, struct order, task)->write;
    if (!write->bytes)
        remove_batch(write->number);
    else if (!stopping)
        write->error = write_batch(write);
}

static void carried_out(struct task *task)
{
    struct order *order = container_of(task, struct order, task);
    if (order->write.bytes)
        report(&order->write);
    free(order);
}

bool spill_write(struct spill_write request)
{
    struct order *order = malloc(sizeof *order);
    if (!order)
        return false;
    *order = (struct order){{.run = carry_out, .done = carried_out}, request};
    disk_submit(&order->task);
    return true;
}

void spill_remove(uint64_t number)
{
    if (!spill_write((struct spill_write){.number = number}))
        remove_batch(number);
}

static bool make_directory(const char *parent)
{
    if ((mkdir(parent, 0700) && errno != EEXIST) || (parent_fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return false;
    disk_visit(parent_fd, DIRECTORY_PREFIX, remove_if_abandoned, NULL);
    directory_name = disk_name(DIRECTORY_PREFIX, tables.header->instance);
    if ((directory_fd = disk_open_private(parent_fd, directory_name.text, true)) < 0)
        return false;
    flock(directory_fd, LOCK_EX);
    return true;
}

uint64_t spill_start(const char *parent, uint64_t size, void (*written)(const struct spill_write *write))
{
    if (!make_directory(parent) || !disk_start())
        fail("--spill: cannot use '%s': %s", parent, strerror(errno));
    report = written;
    uint64_t half_free = disk_free_bytes(directory_fd) / 2;
    return store_set_aside(size ? size : half_free < DEFAULT_SIZE ? half_free : DEFAULT_SIZE);
}

static void remove_directory(struct task *task)
{
    (void)task;
    disk_empty(directory_fd, BATCH_PREFIX);
    unlinkat(parent_fd, directory_name.text, AT_REMOVEDIR);
}

void spill_stop(void)
{
    static struct task removing = {.run = remove_directory};
    stopping = true;
    disk_submit(&removing);
    lane_await(&removing, DISK_STOP_SECONDS);
}
