/*
 * Tells the daemon of this process's own changes and locks. A watch may miss a change, and never hears of a lock or of
 * a name that another machine had taken.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>

#include "libiol/fd/table.h"
#include "libiol/path/lookup.h"
#include "libiol/path/path.h"
#include "libiol/writeback/locks.h"
#include "protocol/attributes.h"
#include "protocol/change.h"
#include "protocol/entrance.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define LOCAL_CALL_NS 40000

#define DESCRIPTORS "/proc/self/fd/"
#define DELETED " (deleted)"

struct news {
    unsigned what;
    int64_t began_ns;
    struct iol_metadata file; /* zero unless the call has to do with the file under all its names */
    char path[IOL_STABLE_PATH];
};

/* In a container, the daemon may have another file at that path. */
static bool is_daemons_too(const struct iol_attachment *attachment, const char *path)
{
    const struct iol_foreign_view *view = iol_names_view(attachment->names, attachment->view);
    return !view || !*path || iol_view_region(view, path) != IOL_REGION_OTHER;
}

static void send_news(const struct news *news)
{
    struct iol_attachment attachment;
    struct iol_message message = {.op = IOL_OP_CHANGED,
                                  .change = {.device = iol_device_of(&news->file),
                                             .inode = news->file.inode,
                                             .began_ns = news->began_ns,
                                             .links = news->file.links,
                                             .what = news->what}};
    if (iol_names_current(&attachment) && is_daemons_too(&attachment, news->path))
        iol_session_send_with(attachment.session, message,
                              &(struct iol_payload){.text = news->path, .text_length = strlen(news->path)}, true);
}

/* The kernel knows it without asking the mount. It also calls a file deleted whose inode the mount has replaced. */
static bool path_of_descriptor(int fd, char path[IOL_STABLE_PATH])
{
    char link[sizeof DESCRIPTORS + 20] = "/proc/self/cwd";
    if (fd != AT_FDCWD)
        iol_append_number(stpcpy(link, DESCRIPTORS), (unsigned)fd);
    long length = IOL_SYS(readlinkat, AT_FDCWD, link, path, IOL_STABLE_PATH - 1);
    path[length > 0 && length < IOL_STABLE_PATH - 1 ? length : 0] = '\0';
    size_t kept = strlen(path) > strlen(DELETED) ? strlen(path) - strlen(DELETED) : 0;
    if (kept && !strcmp(path + kept, DELETED))
        path[kept] = '\0';
    return *path == '/';
}

static bool is_in_tree(const char *path)
{
    return iol_stable_match(iol_job.trees, path);
}

/* These two make `path` canonical in place. */
static bool ask_kernel(char path[IOL_STABLE_PATH], int open_flags)
{
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_PATH | O_CLOEXEC | open_flags);
    bool found = fd >= 0 && path_of_descriptor(fd, path);
    iol_close(fd);
    return found;
}

/* The table will do, however old it is, since the job's lookups go by the same. */
static bool make_canonical(char path[IOL_STABLE_PATH], int open_flags)
{
    struct iol_resolution resolution;
    if (!iol_names_current(&resolution.attachment))
        return false;
    if (iol_peek_path(&resolution, path, IOL_WANT_PASSAGE | IOL_WANT_AHEAD) == IOL_PATH_FOUND)
        return stpcpy(path, resolution.walk.text);
    return ask_kernel(path, open_flags);
}

static bool make_absolute(int dirfd, const char *path, char absolute[IOL_STABLE_PATH])
{
    if (*path == '/')
        return strlen(path) < IOL_STABLE_PATH && stpcpy(absolute, path);
    *absolute = '\0';
    if (dirfd != AT_FDCWD || IOL_SYS(getcwd, absolute, IOL_STABLE_PATH) < 0)
        path_of_descriptor(dirfd, absolute);
    return *absolute == '/' && iol_stable_join(absolute, absolute, path);
}

/* Looking for a link costs a local call too much, and one that has waited for a server nothing. */
static bool leads_into_tree(struct news *news, bool follows)
{
    return iol_boot_ns() - news->began_ns > LOCAL_CALL_NS &&
           iol_entrance_look(iol_job.trees, news->path, follows, news->path);
}

/* The canonical path of a name in a tree, which need not exist; or with `follows`, of the file that it leads to. */
static bool locate(struct news *news, int dirfd, const char *path, bool follows)
{
    char name[NAME_MAX + 1], *found = news->path;
    if (!iol_path_usable(path) || !make_absolute(dirfd, path, found))
        return false;
    if (follows && !strncmp(found, DESCRIPTORS, strlen(DESCRIPTORS)))
        return ask_kernel(found, 0) && is_in_tree(found);
    if (!is_in_tree(found) && !leads_into_tree(news, follows))
        return false;
    if (follows)
        return make_canonical(found, 0);
    for (char *end = found + strlen(found); end > found + 1 && *--end == '/';)
        *end = '\0';
    char *last = strrchr(found, '/') + 1;
    if (strlen(last) > NAME_MAX || !strcmp(last, ".") || !strcmp(last, ".."))
        return make_canonical(found, 0);
    if (!strchr(path, '/'))
        return true;
    stpcpy(name, last);
    *last = '\0';
    return make_canonical(found, O_DIRECTORY) && iol_stable_join(found, found, name);
}

static void tell_of_name(struct news *news, unsigned what, int dirfd, const char *path, bool follows)
{
    news->what = what;
    if (!locate(news, dirfd, path, follows))
        *news->path = '\0';
    if (*news->path || what & IOL_CHANGE_LINKED)
        send_news(news);
}

/* Under "auto", so is a slow mount that came after the list of trees was made. */
static bool is_open_in_tree(int fd, const char *path)
{
    return is_in_tree(path) ||
           (iol_trees_are_auto(iol_job.trees) && !iol_trees_exclude(iol_job.trees, path) && iol_is_remote(fd));
}

/* SQLite takes two shared locks for each query. */
__attribute__((noinline)) static bool would_end_no_trust(const char *path)
{
    struct iol_resolution resolution;
    return iol_names_current(&resolution.attachment) &&
           iol_peek_path(&resolution, path, IOL_WANT_AHEAD) == IOL_PATH_FOUND &&
           S_ISREG(resolution.entry.attributes.mode) &&
           iol_name_at(resolution.attachment.names, resolution.entry.parent)->flags & IOL_NAME_UNTRUSTED;
}

static void tell_of_descriptor(struct news *news, unsigned what, int fd)
{
    news->what = what;
    if (what & (IOL_CHANGE_WRITABLE | IOL_CHANGE_TRUNCATED) &&
        (iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_AS_CACHED, &news->file) || !S_ISREG(news->file.mode)))
        return;
    if (!path_of_descriptor(fd, news->path) || !is_open_in_tree(fd, news->path))
        *news->path = '\0';
    if (what == IOL_CHANGE_LOCKED && *news->path && would_end_no_trust(news->path))
        return;
    /* Its other names may be in a tree. */
    if (*news->path || (news->file.links > 1 && iol_is_remote(fd)))
        send_news(news);
}

static unsigned changes_by_open(int flags)
{
    unsigned what = (flags & O_ACCMODE) == O_RDONLY ? 0 : IOL_CHANGE_WRITABLE;
    if (flags & O_CREAT)
        what |= flags & O_EXCL ? IOL_CHANGE_MADE : IOL_CHANGE_CLAIMED;
    return what | (flags & O_TRUNC ? IOL_CHANGE_TRUNCATED : 0);
}

static void tell_of_link(struct news *news, const struct iol_call *call)
{
    bool follows = call->flags & AT_SYMLINK_FOLLOW;
    int lookup = (follows ? 0 : AT_SYMLINK_NOFOLLOW) | (call->flags & AT_EMPTY_PATH);
    unsigned linked = iol_metadata_at(call->dirfd, call->path, lookup, &news->file) ? 0 : IOL_CHANGE_LINKED;
    tell_of_name(news, linked, call->dirfd, call->path, follows);
    tell_of_name(news, linked | IOL_CHANGE_MADE, call->to_dirfd, call->to, false);
}

static void tell_of_file(struct news *news, unsigned what, const struct iol_call *call)
{
    if (call->on_descriptor || !iol_path_usable(call->path))
        tell_of_descriptor(news, what, call->dirfd);
    else
        tell_of_name(news, what, call->dirfd, call->path, !(call->flags & AT_SYMLINK_NOFOLLOW));
}

static void tell_of_success(struct news *news, const struct iol_call *call)
{
    switch (call->kind) {
    case IOL_CALL_OPEN:
        tell_of_descriptor(news, changes_by_open(call->flags), (int)call->result);
        break;
    case IOL_CALL_MKSTEMP:
        tell_of_descriptor(news, IOL_CHANGE_MADE | IOL_CHANGE_WRITABLE, (int)call->result);
        break;
    case IOL_CALL_LINK:
        tell_of_link(news, call);
        break;
    case IOL_CALL_RENAME:
        tell_of_name(news, IOL_CHANGE_DROPPED, call->dirfd, call->path, false);
        tell_of_name(news, IOL_CHANGE_MADE, call->to_dirfd, call->to, false);
        break;
    case IOL_CALL_UNLINK:
    case IOL_CALL_REMOVE:
        tell_of_name(news, IOL_CHANGE_DROPPED, call->dirfd, call->path, false);
        break;
    case IOL_CALL_MKDTEMP:
    case IOL_CALL_MKDIR:
    case IOL_CALL_MKNOD:
    case IOL_CALL_SYMLINK:
        tell_of_name(news, IOL_CHANGE_MADE, call->dirfd, call->path, false);
        break;
    default:
        tell_of_file(news, call->kind == IOL_CALL_TRUNCATE ? IOL_CHANGE_TRUNCATED : IOL_CHANGE_ALTERED, call);
    }
}

/* sshfs gives EPERM for most of what its server refuses. */
static bool says_taken(int error)
{
    return error == EEXIST || error == ENOTEMPTY || error == EISDIR || error == ENOTDIR || error == EPERM;
}

/* `mkdir -p`, and whoever loses a race to publish by rename, look at the name next. */
static void tell_of_failure(struct news *news, const struct iol_call *call, int error)
{
    bool has_two_names = call->kind == IOL_CALL_LINK || call->kind == IOL_CALL_RENAME;
    if (error == ENOENT || error == ESTALE)
        tell_of_name(news, IOL_CHANGE_ABSENT, call->dirfd, call->path, false);
    else if (says_taken(error) && has_two_names)
        tell_of_name(news, IOL_CHANGE_TAKEN, call->to_dirfd, call->to, false);
    else if (says_taken(error))
        tell_of_name(news, IOL_CHANGE_TAKEN, call->dirfd, call->path, false);
}

void iol_path_changed(const struct iol_call *call, int error)
{
    struct news news;
    news.began_ns = call->began_ns;
    news.file = (struct iol_metadata){0};
    if (!iol_table_usable())
        return;
    if (error)
        tell_of_failure(&news, call, error);
    else
        tell_of_success(&news, call);
}

void iol_path_locked(int fd, bool exclusive)
{
    struct news news = {0};
    if (iol_writeback_on())
        iol_writeback_locked(fd);
    if (iol_stable_on && iol_table_usable())
        tell_of_descriptor(&news, IOL_CHANGE_LOCKED | (exclusive ? IOL_CHANGE_EXCLUSIVE : 0), fd);
}
