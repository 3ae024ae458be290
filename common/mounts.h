/* The mounts of this process's namespace, from /proc/self/mountinfo. Reading them asks no server anything. */
#ifndef COMMON_MOUNTS_H
#define COMMON_MOUNTS_H

#include <stdbool.h>
#include <stdint.h>

#include "protocol/filesystem_types.h"

#define MOUNTINFO "/proc/self/mountinfo"

struct mount {
    uint64_t id, device;
    const char *root; /* the directory of the filesystem that is mounted */
    const char *point, *type, *source;
    const char *options; /* the filesystem's own */
    bool remote, noexec;
    uint8_t traits; /* of enum iol_trait */
    char *line;     /* holds the texts */
};

/* In the kernel's order. Zero is none. */
struct mounts {
    struct mount *items;
    uint32_t count, capacity;
};

/* False, with `mounts` empty, if they cannot be read. */
bool mounts_read(struct mounts *mounts);
bool mounts_read_file(struct mounts *mounts, const char *mountinfo);
void mounts_free(struct mounts *mounts);

/* The mount that a canonical path is on, or NULL. */
const struct mount *mounts_find(const struct mounts *mounts, const char *path);

/* Whether a canonical path is on a remote mount, or has one below it or may get one from the automounter. */
bool mounts_any_remote(const struct mounts *mounts, const char *path);

/* Whether `path` is `directory` or lies below it, as text. */
bool path_within(const char *path, const char *directory);

#endif
