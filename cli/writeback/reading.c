#include "cli/writeback/reading.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/writeback/queue.h"
#include "cli/writeback/staging.h"

static bool is_managed_directory(const struct name *name)
{
    return names_is_directory(name) && name->directory && name->directory->managed;
}

static int pass_or_missing(const struct name *name)
{
    return names_exists(name) ? PASS : request_missing(name);
}

void describe_directory(const struct name *name, struct iol_metadata *attributes)
{
    const struct directory *directory = name->directory;
    const struct directory_state *state = &directory->state;
    int64_t tick = directory->tree->can.tick_ns, touched = tick ? directory->touched_ns / tick * tick : 0;
    bool shows_pushes = directory->pushed_ctime_ns && name->status.ctime_ns == directory->pushed_ctime_ns;
    bool is_pushed_to = shows_pushes || directory->disturbed || directory->unsettled;
    *attributes = name->status;
    if (shows_pushes)
        attributes->ctime_ns = directory->unpushed_ctime_ns;
    if (state->mode_is_due)
        attributes->mode = S_IFDIR | state->mode;
    if (touched > attributes->ctime_ns)
        attributes->ctime_ns = touched;
    if (state->times_are_set && (state->times_are_due || directory->unsettled)) {
        attributes->atime_ns = state->atime_ns;
        attributes->mtime_ns = state->mtime_ns;
    } else if (!state->times_are_set && (touched > attributes->mtime_ns || (touched && is_pushed_to))) {
        attributes->mtime_ns = touched;
    }
}

int serve_stat(struct request *request)
{
    struct staged *file = request->file;
    if (file && request->asked.places[0].by_descriptor) {
        staging_identity(file, &request->reply.attributes);
        request->reply.tick_ns = file->state.tick_ns;
        return 0;
    }
    if (file)
        return file->live ? -staging_describe(file, &request->reply.attributes) : PASS;
    if (!is_managed_directory(request->name))
        return names_is_pending(request->name) && names_exists(request->name) ? request_give_way(request->name)
                                                                              : pass_or_missing(request->name);
    describe_directory(request->name, &request->reply.attributes);
    return 0;
}

/* The local disk may be mounted noexec, so that is not left to it. */
static int access_staged(struct staged *file, unsigned mode)
{
    struct iol_metadata attributes;
    int error = -staging_measure(file, &attributes);
    if (error || file->state.is_symlink)
        return error;
    if (mode & X_OK && !(attributes.mode & (geteuid() ? S_IXUSR : S_IXUSR | S_IXGRP | S_IXOTH)))
        return EACCES;
    return faccessat(staging_fd(), staging_name(file).text, (int)mode & ~X_OK, 0) ? errno : 0;
}

int serve_access(struct request *request)
{
    if (request->file)
        return request->file->live ? access_staged(request->file, request->asked.mode) : PASS;
    return is_managed_directory(request->name) && !(request->asked.mode & (R_OK | W_OK))
               ? 0
               : pass_or_missing(request->name);
}

int serve_readlink(struct request *request)
{
    const struct staged *file = request->file;
    if (!file)
        return is_managed_directory(request->name) ? EINVAL : pass_or_missing(request->name);
    ssize_t length =
        readlinkat(staging_fd(), staging_name(file).text, request->reply.text, sizeof request->reply.text - 1);
    return length < 0 ? errno : 0;
}

int serve_realpath(struct request *request)
{
    char path[PATH_MAX];
    const struct name *name = request->name;
    if (!name)
        return PASS;
    if (!name->file && !is_managed_directory(name))
        return pass_or_missing(name);
    if (!names_path(name, path) || strlen(path) >= sizeof request->reply.text)
        return request_give_way(request->name);
    stpcpy(request->reply.text, path);
    return 0;
}

/* 0 says that the directory is the pusher's to list. */
int serve_enter(struct request *request)
{
    if (request->file)
        return ENOTDIR;
    return is_managed_directory(request->name) ? 0 : pass_or_missing(request->name);
}

static void write_record(FILE *out, const char *text, uint64_t inode, mode_t mode)
{
    struct dirent64 record = {.d_ino = inode, .d_type = mode == S_IFMT ? DT_UNKNOWN : IFTODT(mode)};
    record.d_reclen = (offsetof(struct dirent64, d_name) + strlen(text) + 1 + 7) & ~7UL;
    record.d_off = ftell(out) + record.d_reclen;
    snprintf(record.d_name, sizeof record.d_name, "%s", text);
    fwrite(&record, record.d_reclen, 1, out);
}

static void write_records(FILE *out, const struct directory *directory)
{
    const struct name *name, *above = directory->name->parent->name;
    write_record(out, ".", directory->name->status.inode, S_IFDIR);
    write_record(out, "..", above->status.inode ? above->status.inode : 1, S_IFDIR);
    STAILQ_FOREACH (name, &directory->children, among_siblings) {
        struct iol_metadata status = name->status;
        if (name->file) {
            staging_identity(name->file, &status);
            status.mode = name->file->state.is_symlink ? S_IFLNK : S_IFREG;
        }
        if (names_exists(name))
            write_record(out, name->text, status.inode ? status.inode : 1, status.mode);
    }
}

static int make_listing(const struct directory *directory)
{
    char *records = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&records, &length);
    if (!out)
        return -1;
    write_records(out, directory);
    int fd = fclose(out) ? -1 : memfd_create("listing", MFD_CLOEXEC);
    if (fd >= 0 && write(fd, records, length) != (ssize_t)length) {
        close(fd);
        fd = -1;
    }
    free(records);
    return fd;
}

int serve_list(struct request *request)
{
    struct name *name = request->name;
    if (!name || !names_is_directory(name))
        return PASS;
    struct directory *directory = lookup_enter(name, request->tree, &request->inquiry);
    bool has_all = !request->inquiry.waited && lookup_all(directory, &request->inquiry);
    if (request->inquiry.waited)
        return AGAIN;
    if (has_all && (request->reply_fd = make_listing(directory)) >= 0)
        return 0;
    int error = queue_settle((struct scope){.name = name, .below = true});
    return error ? error : PASS;
}

/* A file that the job has just made has none, but only the server can say how it puts that. */
int serve_getxattr(struct request *request)
{
    const struct staged *file = request->file;
    if (!file)
        return pass_or_missing(request->name);
    if (file->tree && !file->tree->can.xattrs)
        return EOPNOTSUPP;
    int error = queue_settle((struct scope){.file = file});
    return error ? error : PASS;
}
