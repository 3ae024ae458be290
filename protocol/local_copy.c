#include "protocol/local_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* What glibc's loader on this processor may put for the token. The libraries for others are left where they are. */
#if defined(__x86_64__)
static const char *const own_platforms[] = {"x86_64", "haswell", "xeon_phi"};
#else
static const char *const own_platforms[] = {"aarch64"};
#endif

struct listed {
    uint64_t inode, next;
    uint16_t length;
    uint8_t type;
    char name[];
};

/* Past the limit, a write would raise SIGXFSZ. */
static bool may_write(uint64_t bytes)
{
    struct rlimit limit = {0};
    return IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) == 0 && limit.rlim_cur >= bytes;
}

static int pour(int from, int to)
{
    struct stat status;
    int error = iol_fstat(from, &status);
    if (error || !may_write(status.st_size))
        return error ? error : -EFBIG;
    for (long left = status.st_size, sent; left > 0; left -= sent)
        if ((sent = IOL_SYS(sendfile, to, from, NULL, left)) <= 0)
            return sent ? (int)sent : -EIO;
    return 0;
}

static int copy_library(int installed, int draft, const char *name)
{
    int from = (int)IOL_SYS(openat, installed, name, O_RDONLY | O_CLOEXEC);
    int to = from < 0 ? from : (int)IOL_SYS(openat, draft, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0500);
    int error = to < 0 ? to : pour(from, to);
    iol_close(from);
    iol_close(to);
    return error;
}

static bool is_own_platform(const char *name)
{
    for (size_t i = 0; i < sizeof own_platforms / sizeof *own_platforms; i++)
        if (!strcmp(name, own_platforms[i]))
            return true;
    return false;
}

static int link_platform(const char *installed, int draft, const char *name)
{
    char target[IOL_INSTALLED_PATH + NAME_MAX + 1] = ".";
    if (!is_own_platform(name))
        stpcpy(stpcpy(stpcpy(target, installed), "/"), name);
    int error = *name == '.' ? 0 : (int)IOL_SYS(symlinkat, target, draft, name);
    return error == -EEXIST ? 0 : error;
}

static int link_platforms(const char *installed, int directory, int draft)
{
    _Alignas(struct listed) char bytes[1024] = "";
    long length, error = 0;
    while (!error && (length = IOL_SYS(getdents64, directory, bytes, sizeof bytes)) > 0)
        for (char *at = bytes; !error && at < bytes + length; at += ((struct listed *)at)->length)
            error = link_platform(installed, draft, ((struct listed *)at)->name);
    return (int)(error ? error : length);
}

static int judge_place(const char *runtime_dir)
{
    struct statfs filesystem = {0};
    int fd = (int)IOL_SYS(openat, AT_FDCWD, runtime_dir, O_PATH | O_CLOEXEC);
    int error = fd < 0 ? fd : iol_is_remote(fd) ? -EREMOTE : (int)IOL_SYS(fstatfs, fd, &filesystem);
    iol_close(fd);
    return !error && filesystem.f_flags & ST_NOEXEC ? -ENOEXEC : error;
}

static bool has_links(const char *installed)
{
    size_t length = strlen(installed), end = strlen(IOL_PRELOAD_LINKS);
    return length >= end && !strcmp(installed + length - end, IOL_PRELOAD_LINKS);
}

static int fill(const char *installed, int draft)
{
    int directory = (int)IOL_SYS(openat, AT_FDCWD, installed, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = directory < 0 ? directory : copy_library(directory, draft, IOL_SHIM_NAME);
    if (!error)
        error = copy_library(directory, draft, IOL_AUDITOR_NAME);
    if (!error && has_links(installed))
        error = link_platforms(installed, directory, draft);
    iol_close(directory);
    return error;
}

__attribute__((noinline)) static int make(const char *installed, const char *copy)
{
    char name[IOL_MAX_DIRECTORY + sizeof IOL_DRAFT_SUFFIX];
    stpcpy(stpcpy(name, copy), IOL_DRAFT_SUFFIX);
    int error = (int)IOL_SYS(mkdirat, AT_FDCWD, name, 0700);
    int draft = error ? error : (int)IOL_SYS(openat, AT_FDCWD, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (draft < 0)
        return draft;
    error = fill(installed, draft);
    if (!error)
        error = (int)IOL_SYS(renameat2, AT_FDCWD, name, AT_FDCWD, copy, 0);
    if (error) {
        IOL_SYS(unlinkat, draft, IOL_SHIM_NAME, 0);
        IOL_SYS(unlinkat, draft, IOL_AUDITOR_NAME, 0);
    }
    iol_close(draft);
    return error;
}

/* A cleaner of temporary files may have taken either. */
static bool has_library(char *copy, const char *name)
{
    char *end = copy + strlen(copy);
    stpcpy(stpcpy(end, "/"), name);
    bool has = IOL_SYS(faccessat, AT_FDCWD, copy, R_OK) == 0;
    *end = '\0';
    return has;
}

int iol_local_copy(const char *installed, const char *runtime_dir, const char *name, char copy[IOL_MAX_DIRECTORY])
{
    if (strlen(runtime_dir) + 1 + strlen(name) + sizeof "/" IOL_AUDITOR_NAME > IOL_MAX_DIRECTORY ||
        strlen(installed) >= IOL_INSTALLED_PATH)
        return -ENAMETOOLONG;
    stpcpy(stpcpy(stpcpy(copy, runtime_dir), "/"), name);
    if (copy[strcspn(copy, IOL_UNQUOTABLE)] || strchr(name, '/'))
        return -EINVAL;
    /* Whoever else could write there could put code into this user's programs. */
    int error = iol_runtime_dir_check(runtime_dir);
    if (error == -ENOENT && IOL_SYS(mkdirat, AT_FDCWD, runtime_dir, 0700) == 0)
        error = iol_runtime_dir_check(runtime_dir);
    if (error || (has_library(copy, IOL_SHIM_NAME) && has_library(copy, IOL_AUDITOR_NAME)))
        return error;
    error = judge_place(runtime_dir);
    return error ? error : make(installed, copy);
}
