#include "workloads/httpd/files.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"
#include "protocol/sys.h"
#include "workloads/httpd/loop.h"
#include "workloads/httpd/settings.h"

#define SLOTS 4096

/* Short, so that a deleted file's space is soon free. */
#define KEEP_OPEN_MS 5000

static int root_fd;
static struct file *slots[SLOTS];

static int open_beneath_root(const char *path)
{
    struct open_how how = {.flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC,
                           .resolve = RESOLVE_BENEATH | RESOLVE_NO_MAGICLINKS};
    return (int)IOL_SYS(openat2, root_fd, path, &how, sizeof how);
}

void files_init(const char *root)
{
    root_fd = open(root, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (root_fd < 0)
        fail("cannot serve %s: %s", root, strerror(errno));
    int fd = open_beneath_root(".");
    if (fd == -ENOSYS || fd == -EPERM)
        fail("openat2, which keeps requests inside the root, is not available: %s", strerror(-fd));
    iol_close(fd);
}

static const char *type_of(const char *path)
{
    static const char *const types[][2] = {
        {".html", "text/html"},        {".htm", "text/html"},  {".css", "text/css"},      {".js", "text/javascript"},
        {".json", "application/json"}, {".txt", "text/plain"}, {".png", "image/png"},     {".jpg", "image/jpeg"},
        {".jpeg", "image/jpeg"},       {".gif", "image/gif"},  {".svg", "image/svg+xml"}, {".pdf", "application/pdf"},
    };
    const char *extension = strrchr(path, '.');
    for (size_t index = 0; extension && index < sizeof types / sizeof *types; index++)
        if (!strcasecmp(extension, types[index][0]))
            return types[index][1];
    return "application/octet-stream";
}

static int describe(struct file *file)
{
    const struct stat *status = &file->status;
    if (fstat(file->fd, &file->status) < 0)
        return -errno;
    if (!S_ISREG(status->st_mode))
        return S_ISDIR(status->st_mode) ? -EISDIR : -EACCES;
    file->type = type_of(file->path);
    date_format(status->st_mtime, file->modified);
    snprintf(file->tag, sizeof file->tag, "\"%lx-%lx-%lx\"", status->st_ino, iol_nanoseconds(status->st_ctim),
             status->st_size);
    return settings.io == IO_IOL ? iol_reader_new(file->fd, IOL_MAY_COPY, &file->reader) : 0;
}

static void close_older_than(uint64_t expires_ms)
{
    for (struct file **slot = slots; slot < slots + SLOTS; slot++) {
        if (*slot && (*slot)->expires_ms <= expires_ms) {
            file_release(*slot);
            *slot = NULL;
        }
    }
}

static int open_afresh(const char *path, struct file **opened)
{
    int fd = open_beneath_root(path);
    if (fd == -EMFILE || fd == -ENFILE) {
        close_older_than(UINT64_MAX);
        fd = open_beneath_root(path);
    }
    if (fd < 0)
        return fd;
    size_t bytes = strlen(path) + 1;
    struct file *file = or_fail(malloc(sizeof *file + bytes));
    *file = (struct file){.references = 1, .fd = fd, .expires_ms = loop_now_ms() + KEEP_OPEN_MS};
    memcpy(file->path, path, bytes);
    int error = describe(file);
    if (error)
        file_release(file);
    else
        *opened = file;
    return error;
}

/* No link is followed here, so a path with one in it is opened afresh each time, under the kernel's check. */
static bool still_named(struct file *file)
{
    struct stat now;
    for (char *slash = file->path; (slash = strchr(slash, '/')); slash++) {
        *slash = '\0';
        bool directory = fstatat(root_fd, file->path, &now, AT_SYMLINK_NOFOLLOW) == 0 && S_ISDIR(now.st_mode);
        *slash = '/';
        if (!directory)
            return false;
    }
    const struct stat *then = &file->status;
    return fstatat(root_fd, file->path, &now, AT_SYMLINK_NOFOLLOW) == 0 && now.st_ino == then->st_ino &&
           now.st_dev == then->st_dev && now.st_size == then->st_size &&
           iol_nanoseconds(now.st_ctim) == iol_nanoseconds(then->st_ctim);
}

static struct file **slot_of(const char *path)
{
    uint32_t hash = 0;
    for (; *path; path++)
        hash = hash * 31 + (unsigned char)*path;
    return &slots[hash % SLOTS];
}

int file_open(const char *path, struct file **file)
{
    struct file **slot = slot_of(path);
    if (*slot && (strcmp((*slot)->path, path) != 0 || !still_named(*slot))) {
        file_release(*slot);
        *slot = NULL;
    }
    int error = *slot ? 0 : open_afresh(path, slot);
    if (error)
        return error;
    *file = *slot;
    (*file)->references++;
    return 0;
}

void file_release(struct file *file)
{
    if (!file || --file->references)
        return;
    iol_reader_free(file->reader);
    close(file->fd);
    free(file);
}

void files_expire(void)
{
    close_older_than(loop_now_ms());
}
