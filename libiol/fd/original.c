/* Finding the file that a stand-in stands for, and proving that what was found is that file. */
#include "libiol/fd/original.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/param.h>

#include "libiol/names/held.h"
#include "protocol/attributes.h"
#include "protocol/filesystem.h"
#include "protocol/remote.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define TRIES 3
#define MOST_SEARCHED 4096
#define COMPARED_AT_ONCE 2048

struct search {
    const struct iol_original *original;
    int flags, copy_fd;
    enum iol_fate fate;
    char path[IOL_STABLE_PATH + NAME_MAX + 2];
};

/* As getdents64 gives it. */
struct directory_entry {
    uint64_t inode, offset;
    uint16_t length;
    uint8_t type;
    char name[];
};

void iol_original_init(struct iol_original *original, const struct iol_resolution *resolution)
{
    original->ref = resolution->ref;
    original->attributes = resolution->entry.attributes;
    original->fetched = resolution->fetched;
    original->executable = resolution->entry.flags & IOL_NAME_EXECUTABLE;
    original->used = original->out_of_reach = original->behind = false;
    original->listed = 0;
    stpcpy(original->path, resolution->walk.text);
}

void iol_original_copy(struct iol_original *to, const struct iol_original *from)
{
    memcpy(to, from, offsetof(struct iol_original, path) + strlen(from->path) + 1);
}

/* A daemon that has ended leaves its table behind, with all that it heard until then. */
static void learn_from_old_table(struct iol_original *original)
{
    const struct iol_names *names = iol_names_as_left();
    char path[IOL_STABLE_PATH];
    if (!names || names->instance != original->ref.instance)
        return;
    original->behind |= iol_name_was_written(names, &original->ref);
    if (iol_name_fate(names, &original->ref, path) <= IOL_FATE_CHANGED)
        stpcpy(original->path, path);
}

enum iol_fate iol_original_fate(struct iol_original *original)
{
    struct iol_attachment attachment;
    if (!original->out_of_reach && !iol_names_attached())
        learn_from_old_table(original);
    if (!iol_names_current(&attachment))
        return IOL_FATE_UNKNOWN;
    enum iol_fate fate = iol_name_fate(attachment.names, &original->ref, NULL);
    if (fate != IOL_FATE_SAME && attachment.names->instance == original->ref.instance)
        original->behind |= iol_name_was_written(attachment.names, &original->ref);
    if (fate == IOL_FATE_SAME && !original->out_of_reach &&
        iol_held_name_differs(&attachment, &original->ref, original->path, &original->attributes))
        return IOL_FATE_CHANGED;
    return fate;
}

static enum iol_fate locate(const struct iol_original *original, char path[IOL_STABLE_PATH])
{
    struct iol_attachment attachment;
    enum iol_fate fate =
        iol_names_current(&attachment) ? iol_name_fate(attachment.names, &original->ref, path) : IOL_FATE_UNKNOWN;
    if (fate == IOL_FATE_GONE || fate == IOL_FATE_UNKNOWN)
        stpcpy(path, original->path);
    return fate;
}

/*
 * A rename reaches the server before its event reaches the table, and holds the directory's lock until both have. A
 * lookup that no cache can answer waits for that lock.
 */
static void await_renames(struct search *search)
{
    struct stat status;
    char *name = strrchr(search->path, '/') + 1;
    memset(name, '_', NAME_MAX + 1);
    name[NAME_MAX + 1] = '\0';
    IOL_SYS(newfstatat, AT_FDCWD, search->path, &status, AT_SYMLINK_NOFOLLOW);
}

/* Whether the table still has the file where it was looked for. If not, the search has its new place. */
static bool stayed_in_place(struct search *search)
{
    uint32_t before = iol_name_hash(0, search->path, strlen(search->path));
    await_renames(search);
    search->fate = locate(search->original, search->path);
    return search->fate <= IOL_FATE_CHANGED && iol_name_hash(0, search->path, strlen(search->path)) == before;
}

/* Then nothing that has been read from the copy can be at odds with the file. */
static bool begins_with_copy(const struct search *search, int fd)
{
    char ours[COMPARED_AT_ONCE], theirs[COMPARED_AT_ONCE];
    uint64_t size = search->original->attributes.size;
    for (uint64_t at = 0; at < size; at += sizeof ours) {
        long length = (long)MIN(sizeof ours, size - at);
        if (IOL_SYS(pread64, search->copy_fd, ours, length, at) != length ||
            IOL_SYS(pread64, fd, theirs, length, at) != length || memcmp(ours, theirs, length) != 0)
            return false;
    }
    return true;
}

static bool is_same_inode(const struct iol_metadata *a, const struct iol_metadata *b)
{
    return a->device == b->device && a->inode == b->inode && a->btime_ns == b->btime_ns;
}

static bool has_same_bytes(const struct iol_metadata *a, const struct iol_metadata *b)
{
    return S_ISDIR(a->mode) || (a->size == b->size && a->mtime_ns == b->mtime_ns);
}

/* FUSE keeps an inode's number when its file is replaced. So may 9p, which opens by name and has no file handles. */
static bool number_proves_identity(int fd)
{
    struct iol_file_handle handle;
    return iol_file_handle_of(fd, 0, &handle) && iol_filesystem_of(fd) != IOL_FS_FUSE;
}

/*
 * The name is the same, and the bytes are not. If the file has been replaced, going on in the new one would give parts
 * of two files.
 */
static bool may_go_on_in(const struct search *search, int fd, bool same_inode)
{
    const struct iol_original *original = search->original;
    if (original->behind || !original->used)
        return true;
    return (same_inode && number_proves_identity(fd)) || begins_with_copy(search, fd);
}

static bool is_original(struct search *search, int fd)
{
    const struct iol_metadata *was = &search->original->attributes;
    struct iol_metadata is;
    int freshness = search->original->used ? iol_freshness_at_open(iol_filesystem_of(fd)) : IOL_AS_STAT;
    if (iol_metadata_at(fd, "", AT_EMPTY_PATH | freshness, &is) || (is.mode ^ was->mode) & S_IFMT)
        return false;
    bool same_inode = is_same_inode(&is, was), same_bytes = has_same_bytes(&is, was);
    switch (search->fate) {
    case IOL_FATE_SAME:
    case IOL_FATE_CHANGED:
        if ((search->fate == IOL_FATE_CHANGED || !same_inode) && !stayed_in_place(search))
            return false;
        return same_bytes || may_go_on_in(search, fd, same_inode);
    case IOL_FATE_GONE:
        return same_inode && same_bytes && is.ctime_ns == was->ctime_ns;
    case IOL_FATE_DOUBTFUL:
        return same_inode;
    default:
        /* Some FUSE servers number a file anew whenever the kernel has forgotten it. */
        return same_inode ||
               (S_ISREG(is.mode) && same_bytes && iol_filesystem_of(fd) == IOL_FS_FUSE && begins_with_copy(search, fd));
    }
}

static int open_if_original(struct search *search)
{
    /* The name may have been given to a FIFO. */
    int no_wait = search->flags & (O_PATH | O_DIRECTORY) || search->fate == IOL_FATE_SAME ? 0 : O_NONBLOCK;
    int fd = (int)IOL_SYS(openat, AT_FDCWD, search->path, search->flags | no_wait);
    if (fd < 0 || !is_original(search, fd)) {
        iol_close(fd);
        return fd < 0 ? fd : -ENOENT;
    }
    if (no_wait & ~search->flags)
        IOL_SYS(fcntl, fd, F_SETFL, search->flags);
    return fd;
}

static bool find_among(struct search *search, int directory, char *name)
{
    _Alignas(struct directory_entry) char entries[1024] = "";
    long length;
    for (int seen = 0;
         seen < MOST_SEARCHED && (length = IOL_SYS(getdents64, directory, entries, sizeof entries)) > 0;) {
        for (const char *at = entries; at < entries + length; seen++) {
            const struct directory_entry *entry = (const struct directory_entry *)at;
            struct iol_metadata is;
            at += entry->length;
            if (iol_metadata_at(directory, entry->name, AT_SYMLINK_NOFOLLOW, &is) == 0 &&
                is_same_inode(&is, &search->original->attributes) && stpcpy(name, entry->name))
                return true;
        }
    }
    return false;
}

/* With no daemon to follow a rename, the file is looked for beside its old name, as a log that has been rotated is. */
static bool find_beside(struct search *search)
{
    char *name = strrchr(search->path, '/') + 1;
    *name = '\0';
    int directory = (int)IOL_SYS(openat, AT_FDCWD, search->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool found = directory >= 0 && find_among(search, directory, name);
    iol_close(directory);
    return found;
}

int iol_original_open(const struct iol_original *original, int flags, int copy_fd)
{
    struct search search = {original, flags, copy_fd, IOL_FATE_UNKNOWN, ""};
    search.fate = locate(original, search.path);
    int fd = open_if_original(&search);
    for (int tries = 1; fd == -ENOENT && search.fate <= IOL_FATE_CHANGED && tries < TRIES; tries++) {
        if (stayed_in_place(&search) && tries > 1)
            break;
        fd = open_if_original(&search);
    }
    if (fd == -ENOENT && search.fate == IOL_FATE_UNKNOWN && S_ISREG(original->attributes.mode) && find_beside(&search))
        fd = open_if_original(&search);
    return fd;
}

bool iol_original_is_passing_failure(int error)
{
    return error == -EMFILE || error == -ENFILE || error == -ENOMEM || error == -EINTR;
}

bool iol_original_looks_written(const struct iol_original *original)
{
    struct iol_metadata is;
    return iol_metadata_at(AT_FDCWD, original->path, AT_SYMLINK_NOFOLLOW, &is) == 0 &&
           is_same_inode(&is, &original->attributes) && !has_same_bytes(&is, &original->attributes);
}
