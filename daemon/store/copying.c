#include "daemon/store/copying.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/store/checking.h"
#include "daemon/store/sums.h"
#include "protocol/settled.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define MS 1000000LL

/* What is asked for ahead keeps the link busy, but a demand has to queue behind it. */
#define WINDOW (2 << 20)

/* Demands without a pause slow a transfer down to a piece in this time, but do not stop it. */
#define LONGEST_YIELD_MS 8

static _Atomic uint64_t bytes_written;

uint64_t store_copying_bytes(void)
{
    return bytes_written;
}

static int64_t now_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return iol_nanoseconds(now);
}

int store_original_open(const char *path)
{
    return open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

int store_original_status(int fd, struct stat *status)
{
    struct iol_metadata fresh = {0};
    int error = -iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_FROM_SERVER, &fresh);
    iol_metadata_to_stat(&fresh, status);
    return error;
}

static int store_error(struct copying *copying, int error)
{
    copying->store_at_fault = true;
    return error;
}

static bool must_yield(const struct copying *copying)
{
    return !copying->hurried && !copying->cancelled && lane_has_demand(&copying->task);
}

/* Returns whether it had to. */
static bool yield_to_demands(const struct copying *copying)
{
    int waited = 0;
    for (; waited < LONGEST_YIELD_MS && must_yield(copying); waited++)
        nanosleep(&(struct timespec){.tv_nsec = MS}, NULL);
    return waited;
}

/*
 * Reads exactly the copy's size, and writes it. The last read asks for a byte too many, which
 * finds a longer file without a request of its own.
 */
static int pump(struct copying *copying, int from, int to, struct copy_sum *sum)
{
    char buffer[IOL_ADVICE_BYTES + 1];
    uint64_t size = copying->copy.size, offset = 0, asked = 0;
    do {
        bool yielded = offset >= WINDOW && yield_to_demands(copying);
        if (copying->cancelled)
            return ECANCELED;
        for (; asked < size && asked < offset + (yielded ? IOL_ADVICE_BYTES : WINDOW); asked += IOL_ADVICE_BYTES)
            posix_fadvise(from, (off_t)asked, IOL_ADVICE_BYTES, POSIX_FADV_WILLNEED);
        ssize_t length =
            pread(from, buffer, size - offset > IOL_ADVICE_BYTES ? IOL_ADVICE_BYTES : size - offset + 1, (off_t)offset);
        if (length < 0)
            return errno;
        if ((uint64_t)length > size - offset || (!length && size))
            return EAGAIN;
        copy_sum_add(sum, buffer, length);
        int error = disk_write(to, buffer, length);
        if (error)
            return store_error(copying, error);
        offset += length;
        bytes_written += length;
    } while (offset < size);
    return 0;
}

static int64_t latest_time(const struct stat *status)
{
    return MAX(iol_nanoseconds(status->st_mtim), iol_nanoseconds(status->st_ctim));
}

/*
 * A second change within the tick of the first keeps the version. That tick is surely over if the times are old by our
 * clock, or, whatever the server's clock says, if we saw this version a whole tick before we opened the file.
 */
static void judge_times(struct copying *copying, int64_t opened_real_ns)
{
    int64_t latest_ns = latest_time(&copying->status);
    if (copying->known_version != copying->copy.version)
        copying->version_ns = iol_boot_ns();
    copying->copy.racy = iol_settles_in_ms(latest_ns, opened_real_ns) > -IOL_CLOCK_SKEW_MS &&
                         copying->copy.fetched_ns - copying->version_ns < iol_tick_ms(latest_ns) * MS;
}

static int fill(struct copying *copying, int original, int fd)
{
    struct stat after = {0};
    struct copy_sum *sum = copy_sum_begin();
    if (!sum)
        return ENOMEM;
    int error = pump(copying, original, fd, sum);
    copying->sum = copy_sum_end(sum, &copying->copy);
    if (error || (error = store_original_status(original, &after)))
        return error;
    return store_version(&after) == copying->copy.version ? 0 : EAGAIN;
}

/* It is linked in, not renamed, since the watch on the copies must hear of a rename and need not of a new name. */
static int make_copy(struct copying *copying, int original)
{
    const struct store_slot *slot = copying->slot;
    struct disk_name name = disk_name("", copying->copy.id);
    mode_t mode = copying->status.st_mode & 0111 ? 0500 : 0400;
    int fd = openat(slot->incoming_fd, name.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0)
        return store_error(copying, errno);
    int error = fill(copying, original, fd);
    if (close(fd) && !error)
        error = store_error(copying, errno);
    if (!error && linkat(slot->incoming_fd, name.text, slot->copies_fd, name.text, 0))
        error = store_error(copying, errno);
    unlinkat(slot->incoming_fd, name.text, 0);
    return error;
}

static void seal(struct copying *copying)
{
    copying->has_sums = copying->copy.size > STORE_SMALL_FILE;
    copying->seal = copying->has_sums ? sums_seal(copying->slot, &copying->copy) : 0;
}

static int fetch_open_file(struct copying *copying, int original, int64_t opened_real_ns)
{
    int error = store_original_status(original, &copying->status);
    if (error)
        return error;
    if (!S_ISREG(copying->status.st_mode))
        return EAGAIN;
    if ((uint64_t)copying->status.st_size > copying->largest)
        return ENOSPC;
    copying->copy.size = copying->copy.held = copying->status.st_size;
    copying->copy.version = store_version(&copying->status);
    judge_times(copying, opened_real_ns);
    bool is_large = copying->copy.size > STORE_SMALL_FILE;
    if (is_large && copying->copy.racy)
        return ETIME;
    if ((error = make_copy(copying, original)))
        return error;
    if (is_large && (error = sums_make(copying->slot, &copying->copy)))
        return store_error(copying, error);
    seal(copying);
    return 0;
}

static int fetch(struct copying *copying)
{
    int64_t opened_real_ns = now_ns(CLOCK_REALTIME);
    copying->copy.fetched_ns = iol_boot_ns();
    if (copying->cancelled)
        return ECANCELED;
    int original = store_original_open(copying->path);
    int error = original < 0 ? errno : fetch_open_file(copying, original, opened_real_ns);
    iol_close(original);
    return error;
}

/* A large file takes too long to fetch for a copy that is only racy, so the tick of its times is waited out. */
void store_copying_fetch(struct task *task)
{
    struct copying *copying = container_of(task, struct copying, task);
    if ((copying->error = fetch(copying)) != ETIME)
        return;
    int64_t over_ns = copying->version_ns + iol_tick_ms(latest_time(&copying->status)) * MS;
    while (iol_boot_ns() < over_ns && !copying->cancelled)
        nanosleep(&(struct timespec){.tv_nsec = LONGEST_YIELD_MS * MS}, NULL);
    copying->known_version = copying->copy.version;
    if ((copying->error = fetch(copying)) == ETIME)
        copying->error = EAGAIN;
}

static int check_copy(struct copying *copying)
{
    int error = copying->has_sums ? store_check_chunks(copying->slot, &copying->copy)
                                  : store_check_whole(copying->slot, &copying->copy, copying->sum);
    if (!error)
        seal(copying);
    return store_error_is_damage(error) ? store_error(copying, EIO) : error;
}

void store_copying_check(struct task *task)
{
    struct copying *copying = container_of(task, struct copying, task);
    copying->error = copying->cancelled ? ECANCELED : check_copy(copying);
    if (copying->error || !copying->must_open_original)
        return;
    int original = store_original_open(copying->path);
    copying->error = original < 0 ? errno : 0;
    iol_close(original);
}
