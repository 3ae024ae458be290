#include "protocol/filesystem.h"

#include <errno.h>
#include <sys/statfs.h>
#include <sys/uio.h>

#include "protocol/fault.h"
#include "protocol/layout.h"
#include "protocol/sys.h"

/* Newer than Debian 12's headers, or missing from musl's. */
#ifndef SYS_cachestat
#define SYS_cachestat 451
#endif
#define READ_WITHOUT_WAITING 8

#define KNOWN_DEVICES 16

struct page_counts {
    uint64_t cached, dirty, writeback, evicted, recently_evicted;
};

enum iol_filesystem iol_filesystem_of(int fd)
{
    struct statfs status = {0};
    if (IOL_SYS(fstatfs, fd, &status))
        return IOL_FS_OTHER;
    switch ((uint32_t)status.f_type) {
    case 0xef53:     /* ext2, ext3, ext4 */
    case 0x58465342: /* XFS */
    case 0x9123683e: /* Btrfs */
    case 0xf2f52010: /* F2FS */
    case 0x73717368: /* squashfs */
    case 0xe0f5e1e2: /* EROFS */
        return iol_fault("remote") ? IOL_FS_REMOTE : IOL_FS_DISK;
    case 0x01021994: /* tmpfs */
    case 0x794c7630: /* overlayfs */
    case 0x2fc12fc1: /* ZFS */
        return IOL_FS_OPAQUE;
    case 0x6969:     /* NFS */
    case 0xff534d42: /* CIFS */
    case 0xfe534d42: /* SMB2 */
    case 0x65735546: /* FUSE, virtiofs */
    case 0x01021997: /* 9P */
    case 0x00c36400: /* Ceph */
    case 0x0bd00bd0: /* Lustre */
    case 0x47504653: /* GPFS */
    case 0x19830326: /* BeeGFS */
        return IOL_FS_REMOTE;
    default:
        return IOL_FS_OTHER;
    }
}

enum iol_filesystem iol_filesystem_on(int fd, uint64_t device)
{
    static _Atomic uint64_t known[KNOWN_DEVICES]; /* the device, and in the low byte one more than the answer */
    _Atomic uint64_t *memo = &known[iol_identity_hash(device, 0) % KNOWN_DEVICES];
    uint64_t entry = IOL_LOAD(*memo);
    if (!entry || entry >> 8 != device) {
        entry = device << 8 | (iol_filesystem_of(fd) + 1);
        IOL_STORE(*memo, entry);
    }
    return (uint8_t)entry - 1;
}

static long count_pages(int fd, uint64_t offset, uint64_t length, struct page_counts *counts)
{
    uint64_t range[] = {offset, length};
    return iol_fault("cachestat") ? -ENOSYS : IOL_SYS(cachestat, fd, range, counts);
}

enum iol_residency iol_residency(int fd, uint64_t offset, uint64_t length, uint64_t sample)
{
    struct page_counts counts = {0};
    if (count_pages(fd, offset, length, &counts) == 0) {
        uint64_t pages = (offset + length - 1) / IOL_PAGE - offset / IOL_PAGE + 1;
        return counts.cached >= pages ? IOL_RESIDENT_ALL : counts.cached ? IOL_RESIDENT_SOME : IOL_RESIDENT_NONE;
    }
    char byte;
    struct iovec part = {&byte, 1};
    long result = IOL_SYS(preadv2, fd, &part, 1, sample, 0, READ_WITHOUT_WAITING);
    return result == -EAGAIN ? IOL_RESIDENT_NONE : IOL_RESIDENT_ALL;
}

int iol_has_dirty_pages(int fd)
{
    struct page_counts counts = {0};
    long error = count_pages(fd, 0, 0, &counts);
    return error ? (int)error : counts.dirty != 0;
}
