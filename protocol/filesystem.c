#include "protocol/filesystem.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

#include "protocol/attributes.h"
#include "protocol/fault.h"
#include "protocol/layout.h"
#include "protocol/sys.h"

/* Newer than Debian 12's headers, or missing from musl's. */
#ifndef SYS_cachestat
#define SYS_cachestat 451
#endif
#define READ_WITHOUT_WAITING 8

#define KNOWN_DEVICES 16
#define PAGES_AT_ONCE 1024

#define FUSE_HANDLE_TYPE 0x81 /* XFS uses it too, but has a block device */
#define FUSE_HANDLE_BYTES 12
#define SHORTEST_NFS_HANDLE 20

struct page_counts {
    uint64_t cached, dirty, writeback, evicted, recently_evicted;
};

static enum iol_filesystem filesystem_by_magic(int fd)
{
    struct statfs status = {0};
    if (IOL_SYS(fstatfs, fd, &status))
        return IOL_FS_OTHER;
    enum iol_filesystem filesystem = iol_filesystem_with_magic(status.f_type);
    return filesystem == IOL_FS_DISK && iol_fault("remote") ? IOL_FS_NETWORK : filesystem;
}

/*
 * 9p has no file handles, and passes on the magic number of the filesystem at the server. Of those that could truly
 * lack handles, as under seccomp, most are given away by having no block device.
 */
static enum iol_filesystem filesystem_without_handles(int fd)
{
    enum iol_filesystem claimed = filesystem_by_magic(fd);
    struct iol_attributes attributes;
    struct iol_file_handle handle = {.length = sizeof handle.bytes};
    int mount;
    bool needs_device = claimed == IOL_FS_DISK || claimed == IOL_FS_XFS;
    if (needs_device && iol_attributes_of(fd, IOL_AS_CACHED, &attributes) == 0 && !major(attributes.device))
        return IOL_FS_NETWORK;
    bool has_handles = claimed == IOL_FS_BTRFS || claimed == IOL_FS_ZFS;
    return has_handles && IOL_SYS(name_to_handle_at, fd, "", &handle, &mount, AT_EMPTY_PATH) == -EOPNOTSUPP
               ? IOL_FS_NETWORK
               : claimed;
}

/* On FUSE and NFS, statfs would cost a round trip, or hang with the server. Their file handles give them away. */
enum iol_filesystem iol_filesystem_of(int fd)
{
    struct iol_file_handle handle;
    struct iol_attributes attributes;
    if (!iol_file_handle_of(fd, 0, &handle))
        return filesystem_without_handles(fd);
    bool like_fuse = handle.type == FUSE_HANDLE_TYPE && handle.length == FUSE_HANDLE_BYTES;
    bool like_nfs = handle.length >= SHORTEST_NFS_HANDLE && (uint32_t)handle.type == handle.length / 4;
    if ((!like_fuse && !like_nfs) || iol_attributes_of(fd, IOL_AS_CACHED, &attributes) || major(attributes.device))
        return filesystem_by_magic(fd);
    return like_fuse ? IOL_FS_FUSE : IOL_FS_NFS;
}

static _Atomic uint64_t served[KNOWN_DEVICES];

void iol_filesystem_served(uint64_t device)
{
    IOL_STORE(served[iol_identity_hash(device, 0) % KNOWN_DEVICES], device);
}

enum iol_filesystem iol_filesystem_on(int fd, uint64_t device)
{
    static _Atomic uint64_t known[KNOWN_DEVICES]; /* the device, and in the low byte one more than the answer */
    _Atomic uint64_t *memo = &known[iol_identity_hash(device, 0) % KNOWN_DEVICES];
    uint64_t entry = IOL_LOAD(*memo);
    if (!entry || entry >> 8 != device) {
        entry = device << 8 | ((major(device) ? filesystem_by_magic(fd) : iol_filesystem_of(fd)) + 1);
        IOL_STORE(*memo, entry);
    }
    enum iol_filesystem filesystem = (uint8_t)entry - 1;
    return filesystem == IOL_FS_OTHER && device && IOL_LOAD(served[memo - known]) == device ? IOL_FS_NETWORK
                                                                                            : filesystem;
}

bool iol_is_remote(int fd)
{
    struct iol_attributes attributes;
    return iol_attributes_of(fd, IOL_AS_CACHED, &attributes) == 0 &&
           iol_filesystem_is_remote(iol_filesystem_on(fd, attributes.device));
}

static long count_pages(int fd, uint64_t offset, uint64_t length, struct page_counts *counts)
{
    uint64_t range[] = {offset, length};
    return iol_fault("cachestat") ? -ENOSYS : IOL_SYS(cachestat, fd, range, counts);
}

static enum iol_residency share_of(uint64_t cached, uint64_t pages)
{
    return cached >= pages ? IOL_RESIDENT_ALL : cached ? IOL_RESIDENT_SOME : IOL_RESIDENT_NONE;
}

/* A mapping leads to the pages of the file that lies under an overlay, where a descriptor does not. */
static enum iol_residency residency_by_mapping(int fd, uint64_t offset, uint64_t length)
{
    uint64_t page = iol_page_size(), start = offset / page * page, cached = 0;
    uint64_t pages = (offset + length - start + page - 1) / page;
    long address = IOL_SYS(mmap, NULL, pages * page, PROT_NONE, MAP_SHARED, fd, start);
    if (iol_sys_failed(address))
        return IOL_RESIDENT_ALL;
    for (uint64_t done = 0; done < pages; done += PAGES_AT_ONCE) {
        unsigned char present[PAGES_AT_ONCE] = {0};
        uint64_t count = pages - done < PAGES_AT_ONCE ? pages - done : PAGES_AT_ONCE;
        IOL_SYS(mincore, address + done * page, count * page, present);
        for (uint64_t i = 0; i < count; i++)
            cached += present[i] & 1;
    }
    IOL_SYS(munmap, address, pages * page);
    return share_of(cached, pages);
}

enum iol_residency iol_residency(int fd, uint64_t offset, uint64_t length, uint64_t sample)
{
    struct page_counts counts = {0};
    if (count_pages(fd, offset, length, &counts) == 0) {
        if (!counts.cached && iol_filesystem_of(fd) == IOL_FS_OVERLAY)
            return residency_by_mapping(fd, offset, length);
        return share_of(counts.cached, (offset + length - 1) / iol_page_size() - offset / iol_page_size() + 1);
    }
    char byte;
    struct iovec part = {&byte, 1};
    long result = IOL_SYS(preadv2, fd, &part, 1, sample, 0, READ_WITHOUT_WAITING);
    if (result == -EOPNOTSUPP)
        return residency_by_mapping(fd, offset, length);
    return result == -EAGAIN ? IOL_RESIDENT_NONE : IOL_RESIDENT_ALL;
}

int iol_has_dirty_pages(int fd)
{
    struct page_counts counts = {0};
    long error = count_pages(fd, 0, 0, &counts);
    return error ? (int)error : counts.dirty != 0;
}
