#include "protocol/statx.h"

#include <errno.h>
#include <string.h>

#include "protocol/sys.h"

/* Of stx_mnt_id, which older headers lack. */
#define MOUNT_ID_OFFSET 0x90

int iol_statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *status)
{
    *status = (struct statx){0};
    return (int)IOL_SYS(statx, dirfd, path, flags, mask, status);
}

static bool to_nanoseconds(struct statx_timestamp time, int64_t *ns)
{
    return !__builtin_mul_overflow(time.tv_sec, 1000000000, ns) && !__builtin_add_overflow(*ns, time.tv_nsec, ns);
}

int iol_metadata_at(int dirfd, const char *path, int flags, struct iol_metadata *attributes)
{
    struct statx status;
    uint64_t mount_id;
    int error = iol_statx(dirfd, path, flags, IOL_STATX_KEPT, &status);
    if (error)
        return error;
    memcpy(&mount_id, (char *)&status + MOUNT_ID_OFFSET, sizeof mount_id);
    *attributes = (struct iol_metadata){.inode = status.stx_ino,
                                        .size = status.stx_size,
                                        .blocks = status.stx_blocks,
                                        .device = status.stx_dev_major << IOL_MINOR_BITS | status.stx_dev_minor,
                                        .mount_id = mount_id,
                                        .uid = status.stx_uid,
                                        .gid = status.stx_gid,
                                        .links = status.stx_nlink,
                                        .block_size = status.stx_blksize,
                                        .flags = status.stx_attributes,
                                        .flags_mask = status.stx_attributes_mask,
                                        .mode = status.stx_mode,
                                        .mask = status.stx_mask & IOL_STATX_KEPT};
    bool fits = to_nanoseconds(status.stx_atime, &attributes->atime_ns) &&
                to_nanoseconds(status.stx_mtime, &attributes->mtime_ns) &&
                to_nanoseconds(status.stx_ctime, &attributes->ctime_ns) &&
                to_nanoseconds(status.stx_btime, &attributes->btime_ns);
    return fits && status.stx_mode ? 0 : -EOVERFLOW;
}

static struct statx_timestamp timestamp_of(int64_t ns)
{
    struct timespec time = iol_timespec_of(ns);
    return (struct statx_timestamp){.tv_sec = time.tv_sec, .tv_nsec = time.tv_nsec};
}

void iol_metadata_to_statx(const struct iol_metadata *attributes, struct statx *status)
{
    uint64_t mount_id = attributes->mount_id;
    *status = (struct statx){.stx_mask = attributes->mask,
                             .stx_blksize = attributes->block_size,
                             .stx_attributes = attributes->flags,
                             .stx_nlink = attributes->links,
                             .stx_uid = attributes->uid,
                             .stx_gid = attributes->gid,
                             .stx_mode = attributes->mode,
                             .stx_ino = attributes->inode,
                             .stx_size = attributes->size,
                             .stx_blocks = attributes->blocks,
                             .stx_attributes_mask = attributes->flags_mask,
                             .stx_atime = timestamp_of(attributes->atime_ns),
                             .stx_btime = timestamp_of(attributes->btime_ns),
                             .stx_ctime = timestamp_of(attributes->ctime_ns),
                             .stx_mtime = timestamp_of(attributes->mtime_ns),
                             .stx_dev_major = attributes->device >> IOL_MINOR_BITS,
                             .stx_dev_minor = attributes->device % (1U << IOL_MINOR_BITS)};
    memcpy((char *)status + MOUNT_ID_OFFSET, &mount_id, sizeof mount_id);
}
