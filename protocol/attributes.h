/* What statx, name_to_handle_at and /proc say of a descriptor, whatever the C library has. O_PATH ones will do. */
#ifndef PROTOCOL_ATTRIBUTES_H
#define PROTOCOL_ATTRIBUTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The kernel's AT_STATX_ flags. */
enum iol_freshness {
    IOL_AS_STAT = 0,
    IOL_FROM_SERVER = 0x2000,
    IOL_AS_CACHED = 0x4000, /* waits for no server */
};

/* One state of one file, by its attributes. */
struct iol_attributes {
    uint64_t device, inode, size;
    int64_t ctime_ns, mtime_ns;
    uint32_t links, mode;
};

/* 0 or a negative errno value. */
int iol_attributes_of(int fd, enum iol_freshness freshness, struct iol_attributes *attributes);

/* The kernel's file_handle. */
struct iol_file_handle {
    uint32_t length;
    int32_t type;
    unsigned char bytes[128];
};

bool iol_file_handle_of(int fd, int flags, struct iol_file_handle *handle);

/* As readlink: the length or a negative errno value, and no terminator. */
long iol_path_of(int fd, char *path, size_t size);

#endif
