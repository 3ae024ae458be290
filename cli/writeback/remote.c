#include "cli/writeback/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "cache/grow.h"
#include "protocol/fault.h"
#include "protocol/filesystem.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define PERMISSIONS 07777

/* A name, by way of its directory. */
struct place {
    int directory;
    const char *name;
    bool is_fuse;
};

/* Once a filesystem is unmounted, its paths lead to a local disk, where the files would seem to have arrived. */
static int enter(struct place *place, const char *path)
{
    char directory[PATH_MAX];
    const char *slash = strrchr(path, '/');
    *place = (struct place){.directory = -1, .name = ""};
    if (!slash)
        return ENAMETOOLONG;
    *(char *)mempcpy(directory, path, slash + 1 - path) = '\0';
    place->name = slash + 1;
    place->directory = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (place->directory < 0)
        return errno;
    enum iol_filesystem filesystem = iol_filesystem_of(place->directory);
    place->is_fuse = filesystem == IOL_FS_FUSE;
    return !iol_filesystem_is_remote(filesystem) ? ENODEV : iol_fault("push") ? EIO : 0;
}

static int leave(const struct place *place, int error)
{
    iol_close(place->directory);
    return error;
}

static int error_of(long result)
{
    return result < 0 ? errno : 0;
}

struct fingerprint remote_fingerprint(const struct iol_metadata *attributes, bool has_lasting_inode)
{
    return (struct fingerprint){true, attributes->size, has_lasting_inode ? attributes->inode : 0,
                                attributes->mtime_ns};
}

bool remote_matches(const struct fingerprint *print, const struct iol_metadata *attributes)
{
    return !print->known || (print->size == attributes->size && print->mtime_ns == attributes->mtime_ns &&
                             (!print->inode || print->inode == attributes->inode));
}

static int look(const struct place *place, struct iol_metadata *attributes)
{
    return -iol_metadata_at(place->directory, place->name, AT_SYMLINK_NOFOLLOW | IOL_FROM_SERVER, attributes);
}

static int verify(const struct place *place, const struct fingerprint *print)
{
    struct iol_metadata attributes;
    int error = look(place, &attributes);
    return error ? error : remote_matches(print, &attributes) ? 0 : ERROR_CONFLICT;
}

/* sshfs has one error for every refusal. */
static int explain_refusal(const struct place *place, int error)
{
    struct iol_metadata attributes;
    return error && error != EEXIST && !look(place, &attributes) ? ERROR_CONFLICT : error;
}

static int write_all(int fd, const char *bytes, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        ssize_t written = pwrite(fd, bytes + done, length - done, (off_t)(offset + done));
        if (written <= 0)
            return written ? errno : EIO;
        done += written;
    }
    return 0;
}

static bool is_zero(const char *bytes, size_t length)
{
    return !*bytes && !memcmp(bytes, bytes + 1, length - 1);
}

/* Sends the chunks whose sums differ. `*remote_size` follows the server's file. Past that, zeros stay a hole. */
static int send_chunks(int fd, struct upload *upload, char *buffer, uint64_t *remote_size)
{
    struct staged *file = upload->file;
    uint64_t size = upload->attributes.size, offset = upload->only_new_bytes ? file->sent_bytes & -REMOTE_CHUNK : 0;
    for (; offset < size && file->live; offset += REMOTE_CHUNK) {
        uint32_t index = offset / REMOTE_CHUNK;
        ssize_t length =
            pread(upload->fd, buffer, size - offset < REMOTE_CHUNK ? size - offset : REMOTE_CHUNK, (off_t)offset);
        if (length <= 0)
            return error_of(length);
        uint64_t sum = XXH3_64bits(buffer, length);
        if (!GROW(file->sums, file->sum_capacity, index))
            return ENOMEM;
        bool is_there =
            offset < *remote_size ? index < file->sum_count && file->sums[index] == sum : is_zero(buffer, length);
        int error = is_there ? 0 : write_all(fd, buffer, length, offset);
        if (error)
            return error;
        if (!is_there && offset + length > *remote_size)
            *remote_size = offset + length;
        file->sums[index] = sum;
        file->sum_count += index == file->sum_count;
    }
    return 0;
}

static int send_bytes(int fd, struct upload *upload, uint64_t remote_size)
{
    struct staged *file = upload->file;
    uint64_t size = upload->attributes.size, chunks = (size + REMOTE_CHUNK - 1) / REMOTE_CHUNK;
    char *buffer = malloc(size < REMOTE_CHUNK ? size + 1 : REMOTE_CHUNK);
    int error = buffer ? send_chunks(fd, upload, buffer, &remote_size) : ENOMEM;
    free(buffer);
    if (!error && remote_size != size)
        error = error_of(ftruncate(fd, (off_t)size));
    file->sum_count = file->sum_count < chunks ? file->sum_count : chunks;
    file->sent_bytes = size;
    return error;
}

static void forget_sent(struct staged *file)
{
    file->sum_count = 0;
    file->sent_bytes = 0;
}

static void times_of(const struct upload *upload, struct timespec times[2])
{
    struct iol_metadata seen = upload->attributes;
    iol_wb_disguise(&seen, &upload->attributes, upload->state.tick_ns);
    times[0] = iol_timespec_of(seen.atime_ns);
    times[1] = iol_timespec_of(seen.mtime_ns);
}

/* The mode comes last, since a write or a new owner clears set-user-ID bits. */
static int set_attributes(int fd, struct upload *upload, bool is_fuse)
{
    struct timespec times[2];
    struct iol_metadata remote;
    times_of(upload, times);
    if ((upload->state.owner_is_set && fchown(fd, upload->state.user, upload->state.group)) || futimens(fd, times))
        return errno;
    int error = -iol_metadata_at(fd, "", AT_EMPTY_PATH, &remote);
    if (error)
        return error;
    upload->result = remote_fingerprint(&remote, !is_fuse);
    mode_t mode = upload->attributes.mode & PERMISSIONS;
    return (remote.mode & PERMISSIONS) == mode ? 0 : error_of(fchmod(fd, mode));
}

/* A network filesystem reports most failures of a write at the close. */
static int fill(int fd, struct upload *upload, uint64_t remote_size, bool is_fuse)
{
    int error = send_bytes(fd, upload, remote_size);
    if (!error)
        error = set_attributes(fd, upload, is_fuse);
    if (close(fd) && !error)
        error = errno;
    if (error)
        forget_sent(upload->file);
    return error;
}

static int finish_symlink(const struct place *place, struct upload *upload)
{
    struct timespec times[2];
    struct iol_metadata remote;
    times_of(upload, times);
    if (upload->state.times_are_set && utimensat(place->directory, place->name, times, AT_SYMLINK_NOFOLLOW))
        return errno;
    int error = -iol_metadata_at(place->directory, place->name, AT_SYMLINK_NOFOLLOW, &remote);
    if (!error)
        upload->result = remote_fingerprint(&remote, !place->is_fuse);
    return error;
}

static int create_at(const struct place *place, struct upload *upload, bool *may_exist)
{
    int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
    int fd = upload->state.is_symlink ? symlinkat(upload->target, place->directory, place->name)
                                      : openat(place->directory, place->name, flags, upload->attributes.mode & 0777);
    if (fd < 0) {
        *may_exist = errno != EEXIST && errno != EPERM;
        return *may_exist ? errno : explain_refusal(place, errno);
    }
    forget_sent(upload->file);
    int error = upload->state.is_symlink ? finish_symlink(place, upload) : fill(fd, upload, 0, place->is_fuse);
    *may_exist = !error || unlinkat(place->directory, place->name, 0);
    return error;
}

int remote_create(const char *path, struct upload *upload, bool *may_exist)
{
    struct place place;
    int error = enter(&place, path);
    *may_exist = false;
    return leave(&place, error ? error : create_at(&place, upload, may_exist));
}

int remote_open(const char *path, int flags)
{
    struct stat status;
    int fd = open(path, flags | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0 || errno != EACCES)
        return fd < 0 ? -errno : fd;
    if (lstat(path, &status) || chmod(path, status.st_mode | S_IRUSR | S_IWUSR))
        return -EACCES;
    fd = open(path, flags | O_NOFOLLOW | O_CLOEXEC);
    fd = fd < 0 ? -errno : fd;
    chmod(path, status.st_mode);
    return fd;
}

static int update_at(const struct place *place, const char *path, struct upload *upload)
{
    struct iol_metadata remote;
    int error = look(place, &remote);
    if (error || !remote_matches(&upload->state.pushed, &remote))
        return error && error != ENOENT ? error : ERROR_CONFLICT;
    if (upload->state.is_symlink)
        return finish_symlink(place, upload);
    int fd = remote_open(path, O_WRONLY);
    return fd < 0 ? -fd : fill(fd, upload, remote.size, place->is_fuse);
}

int remote_update(const char *path, struct upload *upload)
{
    struct place place;
    int error = enter(&place, path);
    return leave(&place, error ? error : update_at(&place, path, upload));
}

/*
 * NFS and most FUSE servers cannot rename exclusively, but the kernel has looked the name up by the time that they say
 * so. A link closes what is left of the gap, where a file with two names is not treated as two files.
 */
static int rename_exclusively(const char *from, const struct place *to)
{
    int error = (int)-IOL_SYS(renameat2, AT_FDCWD, from, to->directory, to->name, RENAME_NOREPLACE);
    if (error != EINVAL)
        return error;
    if (!to->is_fuse && linkat(AT_FDCWD, from, to->directory, to->name, 0) == 0)
        return error_of(unlink(from));
    return !to->is_fuse && errno == EEXIST ? EEXIST : error_of(renameat(AT_FDCWD, from, to->directory, to->name));
}

int remote_rename(const char *from, const char *to, const struct fingerprint *old)
{
    struct place place;
    int error = enter(&place, to);
    if (error)
        return leave(&place, error);
    error = old ? verify(&place, old) : ENOENT;
    if (error == ENOENT)
        return leave(&place, rename_exclusively(from, &place));
    return leave(&place, error ? error : error_of(renameat(AT_FDCWD, from, place.directory, place.name)));
}

static int remove_at(const struct place *place, const struct fingerprint *old, bool is_directory)
{
    int error = old->known ? verify(place, old) : 0;
    if (!error)
        error = error_of(unlinkat(place->directory, place->name, is_directory ? AT_REMOVEDIR : 0));
    return error == ENOENT ? 0 : error;
}

int remote_link(const char *from, const char *to, const struct fingerprint *old)
{
    struct place place;
    int error = enter(&place, to);
    if (!error && old)
        error = remove_at(&place, old, false);
    if (!error)
        error = explain_refusal(&place, error_of(linkat(AT_FDCWD, from, place.directory, place.name, 0)));
    return leave(&place, error);
}

int remote_remove(const char *path, const struct name_state *state)
{
    struct place place;
    int error = enter(&place, path);
    return leave(&place, error ? error : remove_at(&place, &state->old, state->was_directory));
}

int remote_set_directory(const char *path, const struct directory_state *state)
{
    char inside[PATH_MAX + 2];
    struct place place;
    struct timespec times[2] = {iol_timespec_of(state->atime_ns), iol_timespec_of(state->mtime_ns)};
    stpcpy(stpcpy(inside, path), "/.");
    int error = enter(&place, inside);
    if (!error && state->mode_is_due)
        error = error_of(chmod(path, state->mode));
    if (!error && state->times_are_due)
        error = error_of(utimensat(AT_FDCWD, path, state->times_are_set ? times : NULL, 0));
    return leave(&place, error);
}

static int compare_bytes(const char *path, const struct upload *upload, uint64_t size, bool *same)
{
    char theirs[IOL_BLOCK], ours[IOL_BLOCK];
    int fd = remote_open(path, O_RDONLY), error = 0;
    if (fd < 0)
        return -fd;
    *same = true;
    for (uint64_t offset = 0; *same && offset < size;) {
        ssize_t length = pread(fd, theirs, sizeof theirs, (off_t)offset);
        error = error_of(length);
        *same = length > 0 && pread(upload->fd, ours, length, (off_t)offset) == length && !memcmp(theirs, ours, length);
        offset += length;
    }
    close(fd);
    return error;
}

static int compare_at(const struct place *place, const char *path, const struct upload *upload, enum likeness *likeness)
{
    struct iol_metadata remote;
    char target[IOL_WRITEBACK_PATH] = "";
    int error = look(place, &remote);
    *likeness = error ? LIKE_NOTHING : LIKE_ANOTHER;
    if (error || !upload || (remote.mode ^ upload->attributes.mode) & S_IFMT || remote.size > upload->attributes.size)
        return error == ENOENT ? 0 : error;
    bool same = false;
    if (upload->state.is_symlink)
        same = readlink(path, target, sizeof target - 1) > 0 && !strcmp(target, upload->target);
    else
        error = compare_bytes(path, upload, remote.size, &same);
    if (same)
        *likeness = remote.size == upload->attributes.size ? LIKE_THE_WHOLE : LIKE_THE_START;
    return error;
}

int remote_compare(const char *path, const struct upload *upload, enum likeness *likeness)
{
    struct place place;
    int error = enter(&place, path);
    return leave(&place, error ? error : compare_at(&place, path, upload, likeness));
}
