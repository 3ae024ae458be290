/* The one list of the types of filesystem that IO-Lite knows, by their names and by their numbers in statfs. */
#ifndef PROTOCOL_FILESYSTEM_TYPES_H
#define PROTOCOL_FILESYSTEM_TYPES_H

#include <stdbool.h>
#include <stdint.h>

enum iol_filesystem {
    IOL_FS_OTHER, /* /proc, /sys and whatever is not known to hold plain files */

    /* Every change passes through this kernel. */
    IOL_FS_DISK, /* ext2 to ext4, F2FS, squashfs, EROFS */
    IOL_FS_XFS,
    IOL_FS_BTRFS,
    IOL_FS_TMPFS,
    IOL_FS_ZFS,
    IOL_FS_OVERLAY,

    /* Changes can happen elsewhere, and any call can wait for a server. */
    IOL_FS_NFS,
    IOL_FS_FUSE,
    IOL_FS_NETWORK,
};

/* What can be relied on in every mount of a type. */
enum iol_trait {
    IOL_FINE_TIMES = 1 << 0,          /* finer than seconds; iol_tick_ms judges a single time */
    IOL_TRUE_CTIME = 1 << 1,          /* it moves with every change, and cannot be set back */
    IOL_LASTING_INODES = 1 << 2,      /* a file keeps its number, on every client */
    IOL_TRUSTED_WATCHES = 1 << 3,     /* a watch goes on hearing this machine's changes for as long as its file lasts */
    IOL_EXHAUSTIVE_LISTINGS = 1 << 4, /* a listing is as fresh as a lookup, and names are told apart as listed */
    IOL_DIRECTORY_TIMES = 1 << 5      /* a directory's times move whenever it gains or loses a name */
};

struct iol_filesystem_type {
    char name[12];  /* as in mountinfo. Without a dot it covers the subtypes too: fuse covers fuse.rclone */
    uint32_t magic; /* 0 if it has none of its own */
    uint8_t kind;   /* enum iol_filesystem */
    uint8_t traits; /* of enum iol_trait */
};

/* Never NULL. A type that is not known is IOL_FS_OTHER. */
const struct iol_filesystem_type *iol_filesystem_named(const char *name);

enum iol_filesystem iol_filesystem_with_magic(uint32_t magic);

static inline bool iol_filesystem_is_remote(enum iol_filesystem filesystem)
{
    return filesystem >= IOL_FS_NFS;
}

#endif
