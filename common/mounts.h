/* The mounts of this process's namespace, from /proc/self/mountinfo. Reading them asks no server anything. */
#ifndef COMMON_MOUNTS_H
#define COMMON_MOUNTS_H

#include <stdbool.h>
#include <stdint.h>

#include "protocol/filesystem_types.h"

#define MOUNTINFO "/proc/self/mountinfo"

/* Types that the user says are remote, with commas or spaces between them. */
#define REMOTE_TYPES_VARIABLE "IOL_REMOTE_TYPES"

struct mount {
    uint64_t id, parent, device;
    const char *root; /* the directory of the filesystem that is mounted */
    const char *point, *type, *source;
    const char *options; /* the filesystem's own */
    bool remote, noexec, read_only;
    bool idmapped;  /* it shows other owners than its filesystem has */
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

/* Later readings count these types as remote too. `types` may be NULL. False if none is new. For one thread only. */
bool mounts_add_remote_types(const char *types);

/* The mount that a canonical path is on, or NULL. */
const struct mount *mounts_find(const struct mounts *mounts, const char *path);

/*
 * For any absolute path, which need not exist: the first remote mount that it leads through, or else the mount that it
 * ends on; NULL if that cannot be told. It follows links, but touches no remote mount and sets off no automounter.
 */
const struct mount *mounts_reach(const struct mounts *mounts, const char *path);

/* Whether it is remote, or the automounter's. */
bool mount_may_block(const struct mount *mount);

/* Whether a canonical path is on a remote mount, or has one below it or may get one from the automounter. */
bool mounts_any_remote(const struct mounts *mounts, const char *path);

/* Whether `path` is `directory` or lies below it, as text. */
bool path_within(const char *path, const char *directory);

#endif
