#include "daemon/tier/spill.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/arena/memory.h"
#include "daemon/base/loop.h"
#include "protocol/fault.h"

#define DIRECTORY_PREFIX "iol-spill-"
#define BATCH_PREFIX "batch-"
#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)

/* A directory is empty for a moment before its daemon has locked it. */
#define EMPTY_DIRECTORY_SECONDS 60

struct name {
    char text[32];
};

static int parent_fd, directory_fd, orders[2], results[2];
static struct name directory_name;
static pthread_mutex_t working = PTHREAD_MUTEX_INITIALIZER;
static void (*report)(const struct spill_write *write);

static struct name name_of(const char *prefix, uint64_t number)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%s%016" PRIx64, prefix, number);
    return name;
}

/* Calls `visit` for the entries that are named as name_of names them, and says how many there were. */
static int visit_named(int dirfd, const char *prefix, void (*visit)(int dirfd, const char *name))
{
    int fd = openat(dirfd, ".", DIRECTORY_FLAGS), count = 0;
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing)
        return 0;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (!strncmp(entry->d_name, prefix, strlen(prefix)) &&
            !strcmp(entry->d_name, name_of(prefix, strtoull(entry->d_name + strlen(prefix), NULL, 16)).text)) {
            visit(dirfd, entry->d_name);
            count++;
        }
    }
    closedir(listing);
    return count;
}

static void remove_file(int dirfd, const char *name)
{
    unlinkat(dirfd, name, 0);
}

static void remove_if_abandoned(int parent, const char *name)
{
    struct stat status;
    int fd = openat(parent, name, DIRECTORY_FLAGS);
    if (fd < 0)
        return;
    if (fstat(fd, &status) == 0 && status.st_uid == geteuid() && flock(fd, LOCK_EX | LOCK_NB) == 0 &&
        (visit_named(fd, BATCH_PREFIX, remove_file) || time(NULL) - status.st_mtime > EMPTY_DIRECTORY_SECONDS))
        unlinkat(parent, name, AT_REMOVEDIR);
    close(fd);
}

/* Where O_DIRECT is refused, the page cache is used and then emptied. */
static int open_batch(uint64_t number, int flags)
{
    int fd =
        openat(directory_fd, name_of(BATCH_PREFIX, number).text, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    if (fd >= 0 && (iol_fault("direct") || fcntl(fd, F_SETFL, O_DIRECT)))
        fcntl(fd, F_SETFL, 0);
    return fd;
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
        remove_file(directory_fd, name_of(BATCH_PREFIX, order->number).text);
    return error;
}

/* An order without bytes is for a removal. */
static void *work(void *unused)
{
    struct spill_write order;
    while (read(orders[0], &order, sizeof order) == sizeof order) {
        pthread_mutex_lock(&working);
        if (order.bytes)
            order.error = write_batch(&order);
        else
            remove_file(directory_fd, name_of(BATCH_PREFIX, order.number).text);
        pthread_mutex_unlock(&working);
        if (order.bytes && write(results[1], &order, sizeof order) != sizeof order)
            break;
    }
    return unused;
}

static void collect(struct reaction *self)
{
    (void)self;
    for (struct spill_write done; read(results[0], &done, sizeof done) == sizeof done;)
        report(&done);
}

bool spill_write(struct spill_write request)
{
    return write(orders[1], &request, sizeof request) == sizeof request;
}

void spill_remove(uint64_t number)
{
    if (!spill_write((struct spill_write){.number = number}))
        remove_file(directory_fd, name_of(BATCH_PREFIX, number).text);
}

static bool make_directory(const char *parent)
{
    if ((mkdir(parent, 0700) && errno != EEXIST) || (parent_fd = open(parent, DIRECTORY_FLAGS & ~O_NOFOLLOW)) < 0)
        return false;
    visit_named(parent_fd, DIRECTORY_PREFIX, remove_if_abandoned);
    directory_name = name_of(DIRECTORY_PREFIX, tables.header->instance);
    if (mkdirat(parent_fd, directory_name.text, 0700) ||
        (directory_fd = openat(parent_fd, directory_name.text, DIRECTORY_FLAGS)) < 0)
        return false;
    flock(directory_fd, LOCK_EX);
    return true;
}

uint64_t spill_start(const char *parent, void (*written)(const struct spill_write *write))
{
    static struct reaction on_result = {collect};
    struct statvfs space;
    if (!make_directory(parent) || fstatvfs(directory_fd, &space))
        fail("--spill: cannot use '%s': %s", parent, strerror(errno));
    report = written;
    if (pipe2(orders, O_CLOEXEC) || pipe2(results, O_CLOEXEC) || fcntl(orders[1], F_SETFL, O_NONBLOCK) ||
        fcntl(results[0], F_SETFL, O_NONBLOCK) || !loop_watch(results[0], &on_result) || !loop_spawn(work))
        fail("cannot start a thread: %s", strerror(errno));
    return (uint64_t)space.f_bavail * space.f_frsize;
}

/* The lock is kept, so that the thread makes no more files. */
void spill_stop(void)
{
    pthread_mutex_lock(&working);
    visit_named(directory_fd, BATCH_PREFIX, remove_file);
    unlinkat(parent_fd, directory_name.text, AT_REMOVEDIR);
}
