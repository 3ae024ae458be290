#include "daemon/stable/witness.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "daemon/base/mount_table.h"
#include "daemon/store/store.h"
#include "protocol/freshness.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

/* A witness is stored as a bit and three hashes of this width, of which none is 0 unless it is unknown. */
#define PART_BITS 21
#define PART_MASK ((1U << PART_BITS) - 1)

struct witness {
    uint64_t mount, inode, directory;
    bool settled; /* a later change to the directory was sure to give it another time */
};

static uint64_t pack(const struct witness *witness)
{
    return (((uint64_t)witness->settled << PART_BITS | witness->mount) << PART_BITS | witness->inode) << PART_BITS |
           witness->directory;
}

static struct witness unpack(uint64_t bits)
{
    return (struct witness){bits >> 2 * PART_BITS & PART_MASK, bits >> PART_BITS & PART_MASK, bits & PART_MASK,
                            bits >> 3 * PART_BITS};
}

static uint64_t part_of(uint64_t value, uint64_t seed)
{
    return store_hash(&value, sizeof value, seed) % PART_MASK + 1;
}

static uint64_t boot_hash(void)
{
    static uint64_t hash;
    char id[64];
    int fd = hash ? -1 : open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, id, sizeof id);
    iol_close(fd);
    if (!hash)
        hash = length > 0 ? store_hash(id, length, 0) : names->instance;
    return hash;
}

/*
 * The next mount is given this one's device and id, but its directory in sysfs has a new inode number. Without that,
 * nothing can be said beyond this daemon's life.
 */
static uint64_t mount_part(const struct mount *mount)
{
    char path[64];
    struct stat status;
    snprintf(path, sizeof path, "/sys/class/bdi/%u:%u", major(mount->device), minor(mount->device));
    return stat(path, &status) ? part_of(mount->id, names->instance) : part_of(status.st_ino, boot_hash());
}

static void describe_directory(struct witness *witness, const char *path)
{
    char parent[IOL_STABLE_PATH];
    snprintf(parent, sizeof parent, "%.*s", (int)(strrchr(path, '/') - path), path);
    uint32_t index = table_find_path(parent);
    const struct iol_name *directory = index ? table_at(index) : NULL;
    if (!directory || directory->checked_ns == IOL_NEVER || directory->flags & IOL_NAME_RESHAPED)
        return;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    int64_t checked_real_ns = iol_nanoseconds(now) - (iol_boot_ns() - directory->checked_ns);
    int64_t mtime_ns = directory->attributes.mtime_ns;
    witness->directory = part_of(mtime_ns, 0);
    witness->settled = iol_settles_in_ms(mtime_ns, checked_real_ns) < 0;
}

static bool is_weak(const struct iol_metadata *attributes)
{
    return attributes->mtime_ns % IOL_SECOND_NS == 0 && attributes->ctime_ns % IOL_SECOND_NS == 0;
}

static bool agrees(const struct copy *copy, const struct witness *now, const struct mount *mount)
{
    struct witness then = unpack(copy->witness);
    /* A source that names no server may be another image each time. */
    if (then.mount != now->mount && !strchr(mount->source, ':'))
        return false;
    bool renumbered = then.mount == now->mount && then.inode != now->inode;
    if (then.directory && then.directory == now->directory && (then.settled || !renumbered))
        return true;
    /*
     * FUSE keeps the number of a file that another machine replaces, so the number says only that this machine has not.
     * That must do for a large file, which would otherwise be fetched again whenever anything was written beside it.
     */
    bool same_inode = then.mount == now->mount && then.inode == now->inode;
    return same_inode && (copy->fetched_ns || copy->size > STORE_SMALL_FILE);
}

bool witness_admits(struct copy *copy, const char *path, const struct iol_metadata *attributes)
{
    const struct mount *mount = is_weak(attributes) ? mounts_find(mount_table, path) : NULL;
    if (!mount || mount->traits & IOL_TRUE_CTIME)
        return true;
    struct witness now = {.mount = mount_part(mount), .inode = part_of(attributes->inode, 0)};
    describe_directory(&now, path);
    if (copy->witness && !agrees(copy, &now, mount))
        return false;
    store_set_witness(copy, pack(&now));
    return true;
}
