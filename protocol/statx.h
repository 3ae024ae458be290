/* Between the kernel's statx, which not every libc declares, and the attributes that the table of names keeps. */
#ifndef PROTOCOL_STATX_H
#define PROTOCOL_STATX_H

#include "protocol/attributes.h"
#include "protocol/names.h"

/* The basic fields, the birth time and the mount's id. */
#define IOL_STATX_KEPT 0x1fffU
#define IOL_STATX_MOUNT_ID 0x1000U

#ifndef STATX_TYPE

struct statx_timestamp {
    int64_t tv_sec;
    uint32_t tv_nsec, unused;
};

struct statx {
    uint32_t stx_mask, stx_blksize;
    uint64_t stx_attributes;
    uint32_t stx_nlink, stx_uid, stx_gid;
    uint16_t stx_mode, unused;
    uint64_t stx_ino, stx_size, stx_blocks, stx_attributes_mask;
    struct statx_timestamp stx_atime, stx_btime, stx_ctime, stx_mtime;
    uint32_t stx_rdev_major, stx_rdev_minor, stx_dev_major, stx_dev_minor;
    uint64_t newer_fields[14];
};

#endif

_Static_assert(sizeof(struct statx) == 256, "as in the kernel");

/* These return 0 or a negative errno value. `flags` may include an enum iol_freshness. */
int iol_statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *status);
int iol_metadata_at(int dirfd, const char *path, int flags, struct iol_metadata *attributes);

void iol_metadata_to_statx(const struct iol_metadata *attributes, struct statx *status);

#endif
