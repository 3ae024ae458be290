#include "libiol/fd/stand_in.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "libiol/fd/guard.h"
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
    if (!originals && !iol_map_once((void *_Atomic *)&originals, MOST_ORIGINALS * sizeof *originals))
        return NULL;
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
    iol_original_copy(description->original, original);
    IOL_STORE(description->shared, false);
    if (role == IOL_ROLE_ORIGINAL) {
        description->opened_ms = iol_now_ms();
        IOL_STORE(description->usage.admission, IOL_ADMITTED);
        IOL_STORE(description->position, 0);
    } else {
        IOL_STORE(description->kind, IOL_FOREIGN);
    }
    IOL_RELEASE(description->role, role);
    return iol_table_set(fd, description);
}

/* Waits for another thread's swap. A signal handler cannot wait for that of its own. */
static enum iol_role settled_role(const struct iol_description *description)
{
    enum iol_role role;
    while ((role = IOL_ACQUIRE(description->role)) == IOL_ROLE_SWAPPING && !swapping)
        IOL_SYS(sched_yield, 0);
    return role;
}

enum iol_role iol_stand_in_role(int fd, const struct iol_original **original)
{
    const struct iol_description *description = iol_table_get(fd);
    enum iol_role role = description ? settled_role(description) : IOL_ROLE_NONE;
    *original = role == IOL_ROLE_NONE ? NULL : description->original;
    return role;
}

/* fstat is about to give the mount's own inode number, which stat must agree with. */
static void learn_inode(const struct iol_original *original)
{
    struct iol_attachment attachment;
    if (iol_inode_is_provisional(original->attributes.inode) && iol_names_current(&attachment))
        iol_names_tell(&attachment, IOL_OP_REFRESH, original->path, 0);
}

/* Every later call on it fails, even one that the shim does not see. */
static void spoil(const struct iol_description *description, int fd)
{
    int useless = iol_reopen(fd, O_PATH | O_CLOEXEC);
    if (useless >= 0)
        iol_put_in_place(description, useless);
    iol_close(useless);
}

static void note_failure(const struct iol_description *description, int fd, int error)
{
    struct iol_original *original = description->original;
    if (iol_original_is_passing_failure(error)) {
        original->behind |= iol_original_looks_written(original);
        return;
    }
    original->out_of_reach = true;
    if (original->behind)
        spoil(description, fd);
}

/* A directory's offsets are the filesystem's own, and only reading finds them. */
__attribute__((noinline)) static void skip_entries(int directory, uint32_t bytes)
{
    uint64_t entries[256];
    long length = 1;
    for (uint64_t skipped = 0; skipped < bytes && length > 0; skipped += length)
        length = IOL_SYS(getdents64, directory, entries, sizeof entries);
}

bool iol_stand_in_set_listed(int fd, uint32_t bytes)
{
    const struct iol_description *description = iol_table_get(fd);
    if (!description || IOL_ACQUIRE(description->role) != IOL_ROLE_PATH)
        return false;
    description->original->listed = bytes;
    return true;
}

static bool swap(struct iol_description *description, int fd, enum iol_role role)
{
    struct iol_original *original = description->original;
    int flags = description->flags | O_CLOEXEC;
    off_t offset = role == IOL_ROLE_COPY ? IOL_SYS(lseek, fd, 0, SEEK_CUR) : 0;
    if (offset < 0)
        return false;
    if (role == IOL_ROLE_COPY)
        iol_original_fate(original);
    original->used |= offset;
    int real = role == IOL_ROLE_COPY ? iol_original_open(original, flags, fd) : iol_reopen(fd, flags & ~O_NOFOLLOW);
    if (real < 0) {
        note_failure(description, fd, real);
        return false;
    }
    if (offset)
        IOL_SYS(lseek, real, offset, SEEK_SET);
    skip_entries(real, original->listed);
    iol_put_in_place(description, real);
    iol_close(real);
    iol_count(IOL_COUNT_STABLE_MOUNT_CALLS, 1);
    if (role == IOL_ROLE_COPY) {
        iol_count(IOL_COUNT_STORE_SWAPS, 1);
        learn_inode(original);
        description->opened_ms = iol_now_ms();
        IOL_STORE(description->usage.admission, IOL_ADMITTED);
        IOL_RELEASE(description->kind, IOL_UNSEEN);
    }
    return true;
}

static void swap_if_stand_in(struct iol_description *description, int fd)
{
    uint8_t role;
    do {
        role = description ? settled_role(description) : IOL_ROLE_NONE;
        if (role != IOL_ROLE_COPY && role != IOL_ROLE_PATH)
            return;
    } while (!atomic_compare_exchange_strong(&description->role, &role, IOL_ROLE_SWAPPING));

    bool nested = swapping;
    swapping = true;
    if (swap(description, fd, role))
        role = role == IOL_ROLE_COPY ? IOL_ROLE_NONE : IOL_ROLE_DIRECTORY;
    IOL_RELEASE(description->role, role);
    swapping = nested;
}

void iol_stand_in_try_swap(int fd)
{
    const struct iol_original *original;
    enum iol_role role = iol_stand_in_role(fd, &original);
    if (role != IOL_ROLE_COPY && role != IOL_ROLE_PATH)
        return;
    struct iol_guard guard = iol_guard_take(fd, IOL_GUARD_UPKEEP);
    swap_if_stand_in(guard.description, fd);
    iol_guard_drop(guard);
}

/* A swap carries the offset over, so it must not move meanwhile. IOL_PASS if the copy has been swapped. */
static long move_in_copy(int fd, long number, long first, long second)
{
    struct iol_guard guard = iol_guard_take(fd, IOL_GUARD_PROGRAM);
    bool is_copy = guard.description && IOL_ACQUIRE(guard.description->role) == IOL_ROLE_COPY;
    long result = is_copy ? iol_syscall6(number, fd, first, second, 0, 0, 0) : IOL_PASS;
    iol_guard_drop(guard);
    return result;
}

/* The description, if it is still a copy after that. */
static struct iol_description *fresh_copy(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    enum iol_role role = description ? settled_role(description) : IOL_ROLE_NONE;
    if (role == IOL_ROLE_PATH)
        iol_stand_in_try_swap(fd);
    if (role != IOL_ROLE_COPY)
        return NULL;
    struct iol_original *original = description->original;
    bool was_behind = original->behind;
    enum iol_fate fate = iol_original_fate(original);
    if (fate != IOL_FATE_SAME && (!original->out_of_reach || original->behind != was_behind))
        iol_stand_in_try_swap(fd);
    return settled_role(description) == IOL_ROLE_COPY ? description : NULL;
}

void iol_stand_in_check(int fd)
{
    fresh_copy(fd);
}

void iol_stand_in_using(int fd)
{
    const struct iol_description *description = fresh_copy(fd);
    if (description)
        description->original->used = true;
}

void iol_stand_in_swap_all(void)
{
    for (int fd = 0; iol_stable_on && fd < iol_table_end(); fd++)
        iol_stand_in_try_swap(fd);
}

void iol_stand_in_swap_copies(void)
{
    const struct iol_original *original;
    iol_overlays_leave_stand_ins();
    for (int fd = 0; fd < iol_table_end(); fd++)
        if (iol_stand_in_role(fd, &original) == IOL_ROLE_COPY && !original->out_of_reach)
            iol_stand_in_try_swap(fd);
}

/* A copy that could not be swapped may have been inherited. */
static bool is_copy(int fd)
{
    const struct iol_description *description = iol_table_get(fd);
    char path[IOL_STABLE_PATH] = "";
    if (description && (IOL_ACQUIRE(description->role) != IOL_ROLE_NONE || description->opened_ms))
        return settled_role(description) == IOL_ROLE_COPY;
    iol_path_of(fd, path, sizeof path - 1);
    const char *slot = strstr(path, "/iol-store-");
    return slot && strstr(slot, "/copies/");
}

static void forbid_stand_ins(int fd)
{
    struct stat status;
    const struct iol_description *description = iol_describe(fd);
    if (!description && iol_fstat(fd, &status))
        return;
    uint64_t bit = description ? lock_bit(description->source.device, description->source.inode)
                               : lock_bit(status.st_dev, status.st_ino);
    if (atomic_fetch_or(&locked_files, bit) & bit)
        return;
    iol_overlays_leave_stand_ins();
    const struct iol_original *original;
    for (int other = 0; other < iol_table_end(); other++)
        if (iol_stand_in_role(other, &original) != IOL_ROLE_NONE && !iol_stand_in_allowed(&original->attributes))
            iol_stand_in_try_swap(other);
}

int iol_stand_in_locking(int fd, bool is_posix)
{
    if (!iol_stable_on || !iol_table_usable())
        return 0;
    iol_stand_in_try_swap(fd);
    if (is_copy(fd))
        return -ESTALE;
    if (is_posix)
        forbid_stand_ins(fd);
    return 0;
}

ssize_t iol_stand_in_read(int fd, const struct iovec *parts, int count, off_t offset)
{
    const struct iol_description *description = fresh_copy(fd);
    if (!description)
        return IOL_PASS;
    if (description->original->behind)
        return -ESTALE;
    description->original->used = true;
    ssize_t result = offset != IOL_AT_OFFSET ? IOL_SYS(preadv, fd, parts, count, offset, 0)
                                             : move_in_copy(fd, SYS_readv, (long)parts, count);
    if (result == IOL_PASS)
        return result;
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
        iol_stand_in_try_swap(from);
}

/* A copy has no holes. */
off_t iol_stand_in_seek(int fd, off_t offset, int whence)
{
    const struct iol_original *original;
    enum iol_role role = iol_stand_in_role(fd, &original);
    if (role == IOL_ROLE_COPY && whence > SEEK_END && original->attributes.blocks * SECTOR < original->attributes.size)
        iol_stand_in_try_swap(fd);
    else if (role != IOL_ROLE_COPY || whence >= SEEK_END)
        fresh_copy(fd);
    return role == IOL_ROLE_COPY ? move_in_copy(fd, SYS_lseek, offset, whence) : IOL_PASS;
}

static long map_copy(const struct iol_description *description, const struct iol_map_call *call)
{
    bool may_map = !(call->protection & PROT_EXEC) || description->original->executable;
    long result =
        may_map && !description->original->behind ? iol_overlay_stand_in(call, description->original) : IOL_PASS;
    description->original->used |= result != IOL_PASS;
    if (result == IOL_PASS)
        iol_stand_in_try_swap(call->fd);
    return result == IOL_PASS && settled_role(description) == IOL_ROLE_COPY ? -ESTALE : result;
}

long iol_stand_in_map(const struct iol_map_call *call)
{
    if (!iol_stable_on || !iol_table_usable())
        return IOL_PASS;
    const struct iol_description *description = fresh_copy(call->fd);
    long result = description ? map_copy(description, call) : IOL_PASS;
    return result == IOL_PASS ? iol_overlay_real_file(call) : result;
}
