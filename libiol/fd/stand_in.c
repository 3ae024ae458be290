#include "libiol/fd/stand_in.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "libiol/fd/fetching.h"
#include "libiol/fd/sentinels.h"
#include "libiol/fd/table.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define MOST_ORIGINALS 16384
#define LOCKED_FILES 64

#define SECTOR 512

static struct iol_original *_Atomic originals;
static _Atomic uint32_t originals_used;
static IOL_THREAD_LOCAL bool swapping;

/* A bit for each hash of a file on which this process has taken a POSIX lock. */
static _Atomic uint64_t locked_files;

void iol_original_init(struct iol_original *original, const struct iol_resolution *resolution)
{
    original->ref = resolution->ref;
    original->attributes = resolution->entry.attributes;
    original->fetched = resolution->fetched;
    original->orphaned = false;
    original->executable = resolution->entry.flags & IOL_NAME_EXECUTABLE;
    stpcpy(original->path, resolution->walk.text);
}

static uint64_t lock_bit(uint64_t device, uint64_t inode)
{
    return 1ULL << iol_identity_hash(device, inode) % LOCKED_FILES;
}

bool iol_stand_in_allowed(const struct iol_metadata *attributes)
{
    return !(IOL_LOAD(locked_files) & lock_bit(iol_device_of(attributes), attributes->inode));
}

/* Each description keeps the one that it was given, for whatever file it describes next. */
static struct iol_original *new_original(void)
{
    size_t bytes = MOST_ORIGINALS * sizeof(struct iol_original);
    struct iol_original *none = NULL;
    if (!originals) {
        long address =
            IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
        if (iol_sys_failed(address))
            return NULL;
        if (!atomic_compare_exchange_strong(&originals, &none, (struct iol_original *)address))
            IOL_SYS(munmap, address, bytes);
    }
    uint32_t index = originals_used < MOST_ORIGINALS ? originals_used++ : MOST_ORIGINALS;
    return index < MOST_ORIGINALS ? &originals[index] : NULL;
}

bool iol_stand_in_begin(int fd, int flags, enum iol_role role, const struct iol_original *original)
{
    if (role == IOL_ROLE_PATH && !iol_stand_in_allowed(&original->attributes))
        return false;
    struct iol_description *description = iol_description_new(fd, flags);
    if (description && !description->original)
        description->original = new_original();
    if (!description || !description->original) {
        iol_description_release(description);
        return false;
    }
    memcpy(description->original, original, offsetof(struct iol_original, path) + strlen(original->path) + 1);
    IOL_STORE(description->original->bytes_read, 0);
    IOL_STORE(description->original->asked_for, false);
    IOL_STORE(description->shared, false);
    if (role == IOL_ROLE_ORIGINAL) {
        description->opened_ms = iol_now_ms();
        IOL_STORE(description->position, 0);
    } else {
        IOL_STORE(description->kind, IOL_FOREIGN);
    }
    IOL_RELEASE(description->role, role);
    return iol_table_set(fd, description);
}

enum iol_role iol_stand_in_role(int fd, const struct iol_original **original)
{
    const struct iol_description *description = iol_table_get(fd);
    enum iol_role role = description ? IOL_ACQUIRE(description->role) : IOL_ROLE_NONE;
    *original = role == IOL_ROLE_NONE ? NULL : description->original;
    return role;
}

static enum iol_fate locate(const struct iol_original *original, char path[IOL_STABLE_PATH])
{
    struct iol_attachment attachment;
    enum iol_fate fate =
        iol_names_current(&attachment) ? iol_name_fate(attachment.names, &original->ref, path) : IOL_FATE_UNKNOWN;
    if (path && (fate == IOL_FATE_GONE || fate == IOL_FATE_UNKNOWN))
        stpcpy(path, original->path);
    return fate;
}

/*
 * Whether what a path now opens is the file that was meant. Where the table has followed the name, it is, unless the
 * server has changed it. Elsewhere only the inode can tell, whose number a new file may have been given.
 */
static bool is_original(int fd, const struct iol_metadata *was, enum iol_fate fate, bool needs_identity)
{
    struct iol_metadata is;
    if (iol_metadata_at(fd, "", AT_EMPTY_PATH, &is) || (is.mode ^ was->mode) & S_IFMT)
        return false;
    bool same_inode = is.device == was->device && is.inode == was->inode && is.btime_ns == was->btime_ns;
    bool same_bytes = S_ISDIR(is.mode) || (is.size == was->size && is.mtime_ns == was->mtime_ns);
    switch (fate) {
    case IOL_FATE_SAME:
        return same_bytes || (needs_identity && same_inode);
    case IOL_FATE_CHANGED:
        return true;
    case IOL_FATE_GONE:
        return same_inode && same_bytes && is.ctime_ns == was->ctime_ns;
    default:
        return same_inode;
    }
}

static int open_original(const struct iol_original *original, int flags, bool needs_identity)
{
    char path[IOL_STABLE_PATH];
    enum iol_fate fate = locate(original, path);
    /* The name may have been given to a FIFO. */
    int no_wait = flags & (O_PATH | O_DIRECTORY) || fate == IOL_FATE_SAME ? 0 : O_NONBLOCK;
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, flags | no_wait);
    if (fd < 0 || !is_original(fd, &original->attributes, fate, needs_identity)) {
        iol_close(fd);
        return fd < 0 ? fd : -ENOENT;
    }
    if (no_wait & ~flags)
        IOL_SYS(fcntl, fd, F_SETFL, flags);
    return fd;
}

int iol_original_open(const struct iol_original *original, int flags)
{
    return open_original(original, flags, true);
}

/* Every number that the description has gets the real one, and keeps its own close-on-exec flag. */
static void put_in_place(const struct iol_description *description, int real)
{
    for (int fd = 0; fd < iol_table_end(); fd++)
        if (fd != real && iol_table_get(fd) == description)
            IOL_SYS(dup3, real, fd, IOL_SYS(fcntl, fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
}

/* fstat is about to give the mount's own inode number, which stat must agree with. */
static void learn_inode(const struct iol_original *original)
{
    struct iol_attachment attachment;
    if (iol_inode_is_provisional(original->attributes.inode) && iol_names_current(&attachment))
        iol_names_tell(&attachment, IOL_OP_REFRESH, original->path, 0);
}

static bool swap(struct iol_description *description, int fd, enum iol_role role, bool needs_identity)
{
    int flags = description->flags | O_CLOEXEC;
    int real = role == IOL_ROLE_COPY ? open_original(description->original, flags, needs_identity)
                                     : iol_reopen(fd, flags & ~O_NOFOLLOW);
    if (real < 0)
        return false;
    if (role == IOL_ROLE_COPY) {
        IOL_SYS(lseek, real, IOL_SYS(lseek, fd, 0, SEEK_CUR), SEEK_SET);
        iol_count(IOL_COUNT_STORE_SWAPS, 1);
        learn_inode(description->original);
    }
    put_in_place(description, real);
    iol_close(real);
    iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    if (role == IOL_ROLE_COPY)
        IOL_RELEASE(description->kind, IOL_UNSEEN);
    return true;
}

/* Waits for another thread's swap. A signal handler cannot wait for that of its own. */
static enum iol_role settled_role(const struct iol_description *description)
{
    enum iol_role role;
    while ((role = IOL_ACQUIRE(description->role)) == IOL_ROLE_SWAPPING && !swapping)
        IOL_SYS(sched_yield, 0);
    return role;
}

void iol_stand_in_try_swap(int fd, bool needs_identity)
{
    struct iol_description *description = iol_table_get(fd);
    uint8_t role;
    do {
        role = description ? settled_role(description) : IOL_ROLE_NONE;
        if (role != IOL_ROLE_COPY && role != IOL_ROLE_PATH)
            return;
    } while (!atomic_compare_exchange_strong(&description->role, &role, IOL_ROLE_SWAPPING));

    bool nested = swapping;
    swapping = true;
    if (swap(description, fd, role, needs_identity))
        role = role == IOL_ROLE_COPY ? IOL_ROLE_NONE : IOL_ROLE_DIRECTORY;
    else
        description->original->orphaned = true;
    IOL_RELEASE(description->role, role);
    swapping = nested;
}

/* The description, if it is still a copy after that. One whose original is out of reach keeps the bytes that it has. */
static struct iol_description *fresh_copy(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    enum iol_role role = description ? settled_role(description) : IOL_ROLE_NONE;
    if (role == IOL_ROLE_PATH)
        iol_stand_in_try_swap(fd, true);
    if (role != IOL_ROLE_COPY)
        return NULL;
    enum iol_fate fate = locate(description->original, NULL);
    if (fate != IOL_FATE_SAME && (fate == IOL_FATE_CHANGED || !description->original->orphaned))
        iol_stand_in_try_swap(fd, true);
    return IOL_ACQUIRE(description->role) == IOL_ROLE_COPY ? description : NULL;
}

void iol_stand_in_check(int fd)
{
    fresh_copy(fd);
}

void iol_stand_in_swap_all(void)
{
    for (int fd = 0; iol_stable_on && fd < iol_table_end(); fd++)
        iol_stand_in_try_swap(fd, false);
}

void iol_stand_in_swap_copies(void)
{
    const struct iol_original *original;
    for (int fd = 0; fd < iol_table_end(); fd++)
        if (iol_stand_in_role(fd, &original) == IOL_ROLE_COPY && !original->orphaned)
            iol_stand_in_try_swap(fd, false);
}

void iol_stand_in_locking(int fd)
{
    struct stat status;
    if (!iol_stable_on)
        return;
    iol_stand_in_try_swap(fd, true);
    const struct iol_description *description = iol_describe(fd);
    if (!description && iol_fstat(fd, &status))
        return;
    uint64_t bit = description ? lock_bit(description->source.device, description->source.inode)
                               : lock_bit(status.st_dev, status.st_ino);
    if (atomic_fetch_or(&locked_files, bit) & bit)
        return;
    const struct iol_original *original;
    for (int other = 0; other < iol_table_end(); other++)
        if (iol_stand_in_role(other, &original) != IOL_ROLE_NONE && !iol_stand_in_allowed(&original->attributes))
            iol_stand_in_try_swap(other, true);
}

ssize_t iol_stand_in_read(int fd, const struct iovec *parts, int count, size_t length, off_t offset)
{
    const struct iol_description *description = fresh_copy(fd);
    if (!description) {
        iol_fetching_note_read(fd, length);
        return IOL_PASS;
    }
    ssize_t result =
        offset != IOL_AT_OFFSET ? IOL_SYS(preadv, fd, parts, count, offset, 0) : IOL_SYS(readv, fd, parts, count);
    bool missed = description->original->fetched;
    iol_count(missed ? IOL_COUNT_MISS_CALLS : IOL_COUNT_HIT_CALLS, 1);
    iol_count(missed ? IOL_COUNT_MISS_BYTES : IOL_COUNT_HIT_BYTES, result > 0 ? result : 0);
    return result;
}

void iol_stand_in_copying(int from, int to)
{
    const struct iol_original *original;
    struct stat target;
    if (iol_stand_in_role(from, &original) == IOL_ROLE_COPY && !iol_fstat(to, &target) &&
        target.st_dev == iol_device_of(&original->attributes))
        iol_stand_in_try_swap(from, false);
}

/* A copy has no holes. */
void iol_stand_in_seeking(int fd, int whence)
{
    const struct iol_original *original;
    enum iol_role role = iol_stand_in_role(fd, &original);
    if (role == IOL_ROLE_COPY && whence > SEEK_END && original->attributes.blocks * SECTOR < original->attributes.size)
        iol_stand_in_try_swap(fd, true);
    else if (role != IOL_ROLE_COPY || whence >= SEEK_END)
        fresh_copy(fd);
}

void iol_stand_in_mapping(int fd, size_t length, int protection)
{
    if (!iol_stable_on)
        return;
    const struct iol_description *description = fresh_copy(fd);
    if (!description)
        iol_fetching_note_mapping(fd, length);
    else if (protection & PROT_EXEC && !description->original->executable)
        iol_stand_in_try_swap(fd, true);
    else
        iol_count(IOL_COUNT_STORE_MAPPED_BYTES, length);
}
