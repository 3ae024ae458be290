/* The calls that ask about a name: stat, access, readlink and realpath. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "libiol/fd/table.h"
#include "libiol/path/lookup.h"
#include "libiol/path/path.h"
#include "libiol/pointer.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define STAT_FLAGS (AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH)
#define STATX_WITHOUT_SYNC 0x4000

static bool is_plausible(const void *buffer)
{
    return (intptr_t)buffer >= (intptr_t)IOL_PAGE;
}

static unsigned following(int flags)
{
    return flags & AT_SYMLINK_NOFOLLOW ? IOL_WANT_NOFOLLOW : 0;
}

static bool names_descriptor(const char *path, int flags)
{
    return flags & AT_EMPTY_PATH && iol_string_readable(NULL, path) && !*path;
}

static long look_up(int dirfd, const char *path, int flags, struct iol_metadata *attributes)
{
    struct iol_resolution resolution;
    enum iol_outcome outcome = iol_lookup(&resolution, dirfd, path, following(flags), IOL_DETAIL_NONE);
    if (outcome == IOL_PATH_FOUND)
        *attributes = resolution.entry.attributes;
    return iol_lookup_result(outcome, 0);
}

static long describe(int fd, struct iol_metadata *attributes)
{
    const struct iol_original *original;
    enum iol_role role = iol_stand_in_role(fd, &original);
    if (role == IOL_ROLE_PATH || role == IOL_ROLE_DIRECTORY)
        return look_up(fd, "", 0, attributes) == 0 ? 0 : IOL_PASS;
    iol_stand_in_check(fd);
    if (iol_stand_in_role(fd, &original) != IOL_ROLE_COPY)
        return IOL_PASS;
    if (original->behind)
        return -ESTALE;
    *attributes = original->attributes;
    return iol_lookup_result(IOL_PATH_FOUND, 0);
}

static long attributes_at(int dirfd, const char *path, int flags, struct iol_metadata *attributes)
{
    if (!iol_table_usable())
        return IOL_PASS;
    if (names_descriptor(path, flags))
        return describe(dirfd, attributes);
    /* Newer kernels take this for "" too. */
    if (!path)
        iol_stand_in_try_swap(dirfd);
    return iol_path_usable(path) ? look_up(dirfd, path, flags, attributes) : IOL_PASS;
}

long iol_path_stat(int dirfd, const char *path, struct stat *status, int flags)
{
    struct iol_metadata attributes;
    long result =
        flags & ~STAT_FLAGS || !is_plausible(status) ? IOL_PASS : attributes_at(dirfd, path, flags, &attributes);
    if (result == 0)
        iol_metadata_to_stat(&attributes, status);
    return result;
}

long iol_path_fstat(int fd, struct stat *status)
{
    struct iol_metadata attributes;
    long result = is_plausible(status) ? describe(fd, &attributes) : IOL_PASS;
    if (result == 0)
        iol_metadata_to_stat(&attributes, status);
    return result;
}

long iol_path_statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *status)
{
    struct iol_metadata attributes;
    if (flags & ~(STAT_FLAGS | STATX_WITHOUT_SYNC) || mask & ~IOL_STATX_KEPT || !is_plausible(status)) {
        iol_path_using(dirfd, path);
        return IOL_PASS;
    }
    long result = attributes_at(dirfd, path, flags, &attributes);
    if (result == 0)
        iol_metadata_to_statx(&attributes, status);
    return result;
}

/* Some FUSE servers number a file anew when the kernel has forgotten it, and cp would think that it had been replaced.
 */
void iol_path_described(int fd, struct stat *status)
{
    const struct iol_original *original;
    if (iol_stand_in_role(fd, &original) == IOL_ROLE_ORIGINAL &&
        original->attributes.size == (uint64_t)status->st_size &&
        original->attributes.ctime_ns == iol_nanoseconds(status->st_ctim))
        status->st_ino = original->attributes.inode;
}

/* The process's real and effective ids are the same, or it would have no table. */
long iol_path_access(int dirfd, const char *path, int mode, int flags)
{
    struct iol_resolution resolution;
    if (mode & ~(R_OK | W_OK | X_OK) || flags & ~AT_EACCESS || !iol_path_usable(path)) {
        iol_path_using(dirfd, path);
        return IOL_PASS;
    }
    unsigned wants = (unsigned)mode << IOL_WANT_ACCESS_SHIFT | IOL_WANT_PASSAGE;
    enum iol_outcome outcome = iol_lookup(&resolution, dirfd, path, wants, IOL_DETAIL_NONE);
    return iol_lookup_result(outcome, outcome == IOL_PATH_FOUND && resolution.entry.denied & mode ? -EACCES : 0);
}

long iol_path_readlink(int dirfd, const char *path, char *buffer, size_t size)
{
    struct iol_resolution resolution;
    if ((int)size <= 0 || !is_plausible(buffer) || !iol_path_usable(path))
        return IOL_PASS;
    enum iol_outcome outcome =
        iol_lookup(&resolution, dirfd, path, IOL_WANT_NOFOLLOW | IOL_WANT_PASSAGE, IOL_DETAIL_TARGET);
    if (outcome != IOL_PATH_FOUND || !S_ISLNK(resolution.entry.attributes.mode))
        return iol_lookup_result(outcome, -EINVAL);
    size_t length = strnlen(resolution.walk.text, size);
    memcpy(buffer, resolution.walk.text, length);
    return iol_lookup_result(outcome, (long)length);
}

/* Where a name is missing, libc leaves in the caller's buffer what it had resolved, so that case is left to it. */
long iol_path_canonical(const char *path, void **buffer)
{
    struct iol_resolution resolution;
    enum iol_outcome outcome = iol_path_usable(path)
                                   ? iol_lookup(&resolution, AT_FDCWD, path, IOL_WANT_PASSAGE, IOL_DETAIL_PATH)
                                   : IOL_PATH_OUTSIDE;
    if (outcome != IOL_PATH_FOUND)
        return *buffer ? IOL_PASS : iol_lookup_result(outcome, 0);
    *buffer = *buffer ? memcpy(*buffer, resolution.walk.text, strlen(resolution.walk.text) + 1)
                      : strdup(resolution.walk.text);
    return iol_lookup_result(outcome, *buffer ? 0 : -ENOMEM);
}
