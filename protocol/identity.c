#include "protocol/identity.h"

#include "protocol/layout.h"

/* Linux 6.5: a handle that only has to identify, which an overlay can give without nfs_export. */
#define HANDLE_ONLY_IDENTIFIES 0x200

#define LONGEST_PATH 1024

static uint32_t tag_of(uint64_t seed, const void *bytes, size_t length)
{
    uint64_t hash = seed * IOL_HASH_MULTIPLIER;
    for (size_t i = 0; i < length; i++)
        hash = ((hash ^ hash >> 32) + ((const unsigned char *)bytes)[i] + 1) * IOL_HASH_MULTIPLIER;
    return (uint32_t)(hash >> 33) | 2;
}

/* An overlay's file is cached only while it has one name, so the name will do where there are no handles. */
static uint32_t tag_by_path(int fd)
{
    char path[LONGEST_PATH];
    long length = iol_path_of(fd, path, sizeof path);
    return length > 0 && length < (long)sizeof path ? tag_of(0, path, length) : IOL_TAG_UNKNOWN;
}

uint32_t iol_identity_tag(int fd, enum iol_filesystem filesystem)
{
    struct iol_file_handle handle;
    bool overlay = filesystem == IOL_FS_OVERLAY;
    if (!overlay && filesystem != IOL_FS_BTRFS && filesystem != IOL_FS_ZFS)
        return IOL_TAG_NONE;
    if (iol_file_handle_of(fd, overlay ? HANDLE_ONLY_IDENTIFIES : 0, &handle))
        return tag_of(handle.type, handle.bytes, handle.length);
    return overlay ? tag_by_path(fd) : IOL_TAG_UNKNOWN;
}

uint32_t iol_remote_tag(int fd, const struct iol_attributes *attributes)
{
    struct iol_file_handle handle;
    size_t length = iol_file_handle_of(fd, 0, &handle) ? handle.length : 0;
    uint32_t time = tag_of(0, &attributes->mtime_ns, sizeof attributes->mtime_ns);
    return tag_of(time, handle.bytes, length) | IOL_TAG_REMOTE;
}
