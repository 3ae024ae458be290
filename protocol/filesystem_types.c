#include "protocol/filesystem_types.h"

#include <string.h>

#define POSIX                                                                                                          \
    (IOL_FINE_TIMES | IOL_TRUE_CTIME | IOL_LASTING_INODES | IOL_TRUSTED_WATCHES | IOL_EXHAUSTIVE_LISTINGS |            \
     IOL_DIRECTORY_TIMES)

/* The first match counts. FUSE servers keep listings for longer than missing names, and SMB ignores letter case. */
static const struct iol_filesystem_type types[] = {
    {"ext4", 0xef53, IOL_FS_DISK, POSIX},
    {"f2fs", 0xf2f52010, IOL_FS_DISK, POSIX},
    {"squashfs", 0x73717368, IOL_FS_DISK, POSIX},
    {"erofs", 0xe0f5e1e2, IOL_FS_DISK, POSIX},
    {"xfs", 0x58465342, IOL_FS_XFS, POSIX},
    {"btrfs", 0x9123683e, IOL_FS_BTRFS, POSIX},
    {"tmpfs", 0x01021994, IOL_FS_TMPFS, POSIX},
    {"zfs", 0x2fc12fc1, IOL_FS_ZFS, POSIX},
    {"overlay", 0x794c7630, IOL_FS_OVERLAY, POSIX},
    {"nfs", 0x6969, IOL_FS_NFS, POSIX},
    {"nfs4", 0, IOL_FS_NFS, POSIX},
    {"fuse.sshfs", 0, IOL_FS_FUSE, IOL_TRUSTED_WATCHES | IOL_DIRECTORY_TIMES},
    {"fuse", 0x65735546, IOL_FS_FUSE, 0},
    {"virtiofs", 0, IOL_FS_FUSE, IOL_FINE_TIMES | IOL_TRUE_CTIME | IOL_DIRECTORY_TIMES},
    {"cifs", 0xff534d42, IOL_FS_NETWORK, IOL_FINE_TIMES},
    {"smb3", 0xfe534d42, IOL_FS_NETWORK, IOL_FINE_TIMES},
    {"9p", 0x01021997, IOL_FS_NETWORK, 0},
    {"ceph", 0x00c36400, IOL_FS_NETWORK, POSIX},
    {"lustre", 0x0bd00bd0, IOL_FS_NETWORK, POSIX & ~IOL_FINE_TIMES},
    {"gpfs", 0x47504653, IOL_FS_NETWORK, POSIX},
    {"beegfs", 0x19830326, IOL_FS_NETWORK, POSIX & ~IOL_FINE_TIMES},
    {"panfs", 0xaad7aaea, IOL_FS_NETWORK, POSIX},
    {"wekafs", 0x18031977, IOL_FS_NETWORK, POSIX},
    {"afs", 0x5346414f, IOL_FS_NETWORK, POSIX & ~(IOL_FINE_TIMES | IOL_TRUE_CTIME)},
    {"kafs", 0x6b414653, IOL_FS_NETWORK, 0}, /* the kernel's own, which mountinfo calls afs too */
    {"gfs2", 0x01161970, IOL_FS_NETWORK, POSIX},
    {"ocfs2", 0x7461636f, IOL_FS_NETWORK, POSIX},
    {"dvs", 0, IOL_FS_NETWORK, IOL_LASTING_INODES | IOL_TRUSTED_WATCHES},
    {"pvfs2", 0x20030528, IOL_FS_NETWORK, IOL_LASTING_INODES},
    {"", 0, IOL_FS_OTHER, POSIX},
};

static bool covers(const char *known, const char *name)
{
    size_t length = strlen(known);
    return !strncmp(name, known, length) && (!name[length] || name[length] == '.');
}

const struct iol_filesystem_type *iol_filesystem_named(const char *name)
{
    const struct iol_filesystem_type *type = types;
    while (*type->name && !covers(type->name, name))
        type++;
    return type;
}

enum iol_filesystem iol_filesystem_with_magic(uint32_t magic)
{
    const struct iol_filesystem_type *type = types;
    while (*type->name && (!magic || type->magic != magic))
        type++;
    return type->kind;
}
