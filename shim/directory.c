/*
 * The directory family. In a stable tree a DIR is a stream of the shim's own, which reads a listing from the table of
 * names, and has no descriptor until it is asked for one. Where the table has no listing, a DIR of libc's takes over.
 */
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/meter/calls.h"
#include "libiol/meter/names.h"
#include "libiol/path/dispatch.h"
#include "libiol/path/listing.h"
#include "libiol/writeback/call.h"
#include "protocol/sys.h"

#undef readdir64
#undef readdir64_r
#undef scandir64

#ifdef IOL_WRAP

/* A static libc calls some of these by their public names and some not, so it could be handed a stream of ours. */
ENTRY(DIR *, fdopendir, int fd)
{
    iol_stand_in_swap(fd);
    return REAL(fdopendir)(fd);
}

ENTRY(int, closedir, DIR *directory)
{
    if (directory)
        iol_fd_closing(dirfd(directory));
    return REAL(closedir)(directory);
}

#else

/* What glibc takes with each getdents. */
#define BATCH_BYTES 32768

#define FLAGS (O_RDONLY | O_DIRECTORY | O_NONBLOCK | O_CLOEXEC)

/* Where libc keeps a descriptor or an offset, neither of which is ever negative. */
#define MARK 0xd1ec7081d1ec7082ULL

struct stream {
    uint64_t mark;
    uint64_t zeros[7]; /* libc, if it is ever handed this, finds an empty buffer and a bad descriptor */
    atomic_flag busy;
    DIR *real;
    DIR *spare; /* in a write-back tree: libc's, which has `fd`, for when the pusher has no listing */
    int fd;
    bool loaded;
    size_t position;
    struct iol_dirents listing;
    struct iol_original original;
};

static struct stream *own(DIR *directory)
{
    return directory && ((struct stream *)directory)->mark == MARK ? (struct stream *)directory : NULL;
}

static void lock(struct stream *stream)
{
    while (atomic_flag_test_and_set_explicit(&stream->busy, memory_order_acquire))
        IOL_SYS(sched_yield, 0);
}

static void unlock(struct stream *stream)
{
    atomic_flag_clear_explicit(&stream->busy, memory_order_release);
}

static DIR *new_stream(int fd, const struct iol_original *original)
{
    struct stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (struct stream){.mark = MARK, .fd = fd, .original = *original};
    return (DIR *)stream;
}

/* The job may yet make a file there before it reads. */
static DIR *keep_as_spare(DIR *real, const struct iol_call *call)
{
    if (!real || !call->is_written_back)
        return real;
    struct stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (struct stream){.mark = MARK, .fd = dirfd(real), .spare = real};
    else
        closedir(real);
    return (DIR *)stream;
}

ENTRY(DIR *, opendir, const char *path)
{
    struct iol_original original;
    struct iol_call call = {IOL_ON(OPENDIR, path), .buffer = &original};
    DIR *real = NULL;
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, (real = REAL(opendir)(path)) ? 0 : -1);
    return real || call.result ? keep_as_spare(real, &call) : new_stream(-1, &original);
}

ENTRY(DIR *, fdopendir, int fd)
{
    struct iol_original original;
    struct iol_call call = {IOL_ON_FD(OPENDIR, fd), .buffer = &original};
    DIR *real = NULL;
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, (real = REAL(fdopendir)(fd)) ? 0 : -1);
    if (real || call.result)
        return keep_as_spare(real, &call);
    IOL_SYS(fcntl, fd, F_SETFD, FD_CLOEXEC);
    return new_stream(fd, &original);
}

/* Duplicates of the descriptor, and children that inherit it, find it where libc's own stream would have left it. */
static void note_position(const struct stream *stream)
{
    size_t taken = roundup(stream->position, BATCH_BYTES);
    if (stream->fd >= 0 && stream->loaded)
        iol_stand_in_set_listed(stream->fd, taken && taken >= stream->listing.length ? UINT32_MAX : taken);
}

static bool is_at_start(const struct stream *stream)
{
    const struct iol_original *shared;
    return stream->fd < 0 || (iol_stand_in_role(stream->fd, &shared) == IOL_ROLE_PATH && !shared->listed);
}

/* A negative errno value if the directory is gone. */
static int descriptor_of(struct stream *stream)
{
    if (stream->fd >= 0)
        return stream->fd;
    unsigned epoch = iol_fd_epoch();
    int fd = iol_original_open(&stream->original, O_PATH | O_DIRECTORY | O_CLOEXEC, -1);
    if (fd < 0)
        return fd;
    iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    if (iol_stand_in_begin(fd, FLAGS, IOL_ROLE_PATH, &stream->original)) {
        stream->fd = fd;
        note_position(stream);
        iol_fd_share_if_exposed(fd, epoch);
        return fd;
    }
    stream->fd = iol_reopen(fd, FLAGS);
    iol_close(fd);
    return stream->fd;
}

/* As in the kernel, a listing is made at the first read. That of a directory which has been removed is empty. */
static int load(struct stream *stream)
{
    if (stream->loaded || stream->real)
        return 0;
    long result =
        iol_writeback_on() ? iol_writeback_list(stream->fd, stream->original.path, &stream->listing) : IOL_PASS;
    if (result != IOL_PASS) {
        stream->loaded = !result;
        return result == -ENOENT ? 0 : (int)-result;
    }
    stream->real = stream->spare;
    stream->loaded = !stream->real && is_at_start(stream) && iol_listing_load(&stream->original, &stream->listing);
    if (stream->loaded || stream->real)
        return 0;
    int fd = descriptor_of(stream), saved_errno = errno;
    if (fd < 0)
        return fd == -ENOENT ? 0 : -fd;
    iol_stand_in_swap(fd);
    stream->real = REAL(fdopendir)(fd);
    int error = stream->real ? 0 : errno;
    errno = saved_errno;
    return error;
}

ENTRY(int, dirfd, DIR *directory)
{
    struct stream *stream = own(directory);
    if (!stream)
        return REAL(dirfd)(directory);
    lock(stream);
    int fd = descriptor_of(stream);
    unlock(stream);
    return (int)iol_result(fd);
}

static struct iol_name_stats *name_of(DIR *real)
{
    return real ? iol_meter_name(REAL(dirfd)(real)) : NULL;
}

/* Only a listing that had to be waited for has any time. */
static void meter_loading(const struct stream *stream)
{
    if (iol_metering() && iol_clock_has_run())
        iol_clock_add(IOL_LISTING, iol_name_stats_of(stream->original.path));
}

ENTRY(int, closedir, DIR *directory)
{
    struct stream *stream = own(directory);
    DIR *real = !stream ? directory : stream->real ? stream->real : stream->spare;
    int fd = stream ? stream->fd : directory ? REAL(dirfd)(directory) : -1;
    struct iol_name_stats *name = iol_metering() ? name_of(real) : NULL;
    if (fd >= 0)
        iol_fd_closing(fd);
    if (!stream)
        return IOL_METERED_MORE(IOL_LISTING, name, REAL(closedir)(directory));
    free(stream->listing.records);
    free(stream);
    return real ? REAL(closedir)(real) : fd < 0 ? 0 : (int)iol_result(IOL_SYS(close, fd));
}

static struct dirent *record_at(const struct stream *stream)
{
    return stream->position < stream->listing.length ? (struct dirent *)(stream->listing.records + stream->position)
                                                     : NULL;
}

/* 0 or an errno value. `*entry` is NULL at the end, and if libc's stream has taken over. */
static int next_entry(struct stream *stream, struct dirent **entry)
{
    lock(stream);
    int error = load(stream);
    meter_loading(stream);
    *entry = record_at(stream);
    if (*entry)
        stream->position += (*entry)->d_reclen;
    note_position(stream);
    unlock(stream);
    return error;
}

#define READING(plain, reentrant)                                                                                      \
    ENTRY(struct dirent *, plain, DIR *directory)                                                                      \
    {                                                                                                                  \
        struct stream *stream = own(directory);                                                                        \
        struct dirent *entry;                                                                                          \
        if (!stream)                                                                                                   \
            return IOL_METERED_MORE(IOL_LISTING, name_of(directory), REAL(plain)(directory));                          \
        iol_result(-next_entry(stream, &entry));                                                                       \
        return stream->real ? IOL_METERED_MORE(IOL_LISTING, name_of(stream->real), REAL(plain)(stream->real)) : entry; \
    }                                                                                                                  \
    ENTRY(int, reentrant, DIR *directory, struct dirent *room, struct dirent **entry)                                  \
    {                                                                                                                  \
        struct stream *stream = own(directory);                                                                        \
        int error = stream ? next_entry(stream, entry) : 0;                                                            \
        DIR *real = stream ? stream->real : directory;                                                                 \
        if (!stream || real)                                                                                           \
            return IOL_METERED_MORE(IOL_LISTING, name_of(real), REAL(reentrant)(real, room, entry));                   \
        if (*entry)                                                                                                    \
            *entry = memcpy(room, *entry, offsetof(struct dirent, d_name) + strlen((*entry)->d_name) + 1);             \
        return error;                                                                                                  \
    }

READING(readdir, readdir_r)
READING(readdir64, readdir64_r)

ENTRY(void, rewinddir, DIR *directory)
{
    struct stream *stream = own(directory);
    if (!stream || stream->real)
        REAL(rewinddir)(stream ? stream->real : directory);
    if (!stream || (stream->real && !iol_writeback_on()))
        return;
    lock(stream);
    if (stream->real)
        stream->spare = stream->real;
    stream->real = NULL;
    free(stream->listing.records);
    stream->listing = (struct iol_dirents){0};
    stream->loaded = false;
    stream->position = 0;
    if (stream->fd >= 0 && !iol_stand_in_set_listed(stream->fd, 0))
        IOL_SYS(lseek, stream->fd, 0, SEEK_SET);
    unlock(stream);
}

ENTRY(long, telldir, DIR *directory)
{
    struct stream *stream = own(directory);
    return stream && !stream->real ? (long)stream->position : REAL(telldir)(stream ? stream->real : directory);
}

/* A position from before a rewind may now lie inside a record. */
ENTRY(void, seekdir, DIR *directory, long position)
{
    struct stream *stream = own(directory);
    if (stream) {
        lock(stream);
        load(stream);
        stream->position = 0;
        for (const struct dirent *entry; (long)stream->position < position && (entry = record_at(stream));)
            stream->position += entry->d_reclen;
        note_position(stream);
        unlock(stream);
    }
    if (!stream || stream->real)
        REAL(seekdir)(stream ? stream->real : directory, position);
}

typedef int selector(const struct dirent *);
typedef int comparer(const void *, const void *);

static void free_entries(struct dirent **entries, size_t count)
{
    while (count)
        free(entries[--count]);
    free(entries);
}

static int select_entries(const struct iol_dirents *listing, struct dirent ***list, selector *select, comparer *compare)
{
    struct dirent **entries = malloc((listing->length / offsetof(struct dirent, d_name) + 1) * sizeof(struct dirent *));
    size_t count = 0;
    for (size_t at = 0; entries && at < listing->length;) {
        const struct dirent *entry = (const struct dirent *)(listing->records + at);
        at += entry->d_reclen;
        if (select && !select(entry))
            continue;
        if (!(entries[count] = malloc(entry->d_reclen))) {
            free_entries(entries, count);
            return -ENOMEM;
        }
        memcpy(entries[count++], entry, entry->d_reclen);
    }
    if (!entries)
        return -ENOMEM;
    if (compare)
        qsort(entries, count, sizeof(struct dirent *), compare);
    *list = count ? entries : NULL;
    if (!count)
        free(entries);
    return (int)count;
}

typedef int scanner(const char *path, struct dirent ***list, selector *select, comparer *compare);

static int scan(scanner *real, const char *path, struct dirent ***list, selector *select, comparer *compare)
{
    struct iol_dirents listing = {0};
    struct iol_call call = {IOL_ON(SCANDIR, path), .buffer = &listing};
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, real(path, list, select, compare));
    if (!call.answered || call.result)
        return (int)call.result;
    int saved_errno = errno, result = select_entries(&listing, list, select, compare);
    free(listing.records);
    errno = saved_errno;
    return (int)iol_result(result);
}

ENTRY(int, scandir, const char *path, struct dirent ***list, selector *select, comparer *compare)
{
    return scan(REAL(scandir), path, list, select, compare);
}

ENTRY(int, scandir64, const char *path, struct dirent ***list, selector *select, comparer *compare)
{
    return scan(REAL(scandir64), path, list, select, compare);
}

#endif
